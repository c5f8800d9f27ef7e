"""The set of plants that fit the data."""
