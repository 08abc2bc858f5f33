"""Ways of failing, scatter, inspection and fitting. It knows nothing of files."""
