"""Data files and arrays to the regression that the plant set is built from."""

from ddc.compiler.data.reader import read

__all__ = ["read"]
