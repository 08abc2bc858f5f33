"""The part as plain data: laws, geometry, loading, failure and inspection."""
