"""Theorems and requirements as constraints of a sum-of-squares program."""
