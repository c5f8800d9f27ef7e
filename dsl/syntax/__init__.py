"""Text to syntax tree, with its errors."""
