"""Tables in CSV, Excel and Parquet files, before any meaning is given to their columns."""
