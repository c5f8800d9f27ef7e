"""Data files and arrays to the regression that the plant set is built from."""
