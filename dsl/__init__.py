"""Text to syntax tree to checked spec."""
