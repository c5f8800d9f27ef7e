"""Certificate to code."""
