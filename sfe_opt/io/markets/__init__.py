"""Market files, as TOML with its tables or as a workbook."""
