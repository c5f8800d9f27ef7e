"""File formats to tables. No control theory."""
