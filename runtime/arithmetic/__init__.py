"""The emitted arithmetic: its steps, its number formats and its rounding errors."""
