"""Data-driven control with exact proofs."""
