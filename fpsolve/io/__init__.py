"""Files: cases, the tables that they name, and archives."""
