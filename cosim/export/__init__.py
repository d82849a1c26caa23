"""A result's tables and summary as files for spreadsheets."""
