"""Any table, from a CSV file or a sheet: finding its header, and reading its cells."""
