"""Many variants of one case, spread over processes or a Dask cluster."""
