"""The package's version, which archives record."""

__version__ = "0.1.0"
