"""The stored format of a result."""
