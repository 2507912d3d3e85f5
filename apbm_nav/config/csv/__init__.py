"""The one reader of CSV files: of a log, and of a file that a setting names."""
