"""A market through time: dates, series with a row for each scenario, periods, and offers made at several times."""
