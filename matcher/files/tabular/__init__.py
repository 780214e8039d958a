"""Text, tables and cells, as people and spreadsheets save them."""
