"""Spec and data to plant set, conditions, SDP and certificate."""
