"""Files in and out. The modules at this level handle any file, and each folder one kind."""
