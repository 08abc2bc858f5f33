"""A solved density and what follows from it: exceedance and passage time. It knows nothing of cracks."""
