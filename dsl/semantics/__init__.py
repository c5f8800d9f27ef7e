"""Syntax tree to checked spec."""
