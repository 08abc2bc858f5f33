"""The package's version, which archives record."""

__version__ = "0.3.0"
