"""Rigs as people have them, taken through `ddc init` and `ddc compile` with no edit."""
