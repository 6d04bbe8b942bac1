"""The cells of CSV files and Excel sheets, before any meaning is given to them."""
