"""Market files: JSON, a folder of CSV files, or a workbook."""
