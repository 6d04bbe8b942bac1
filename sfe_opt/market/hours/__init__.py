"""Tables of hours as people have them, from files and DataFrames alike, turned into plain columns and times."""
