"""What the user says: the schema, its files, the time grid and the series."""
