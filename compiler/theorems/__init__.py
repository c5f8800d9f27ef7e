"""The stability conditions, one file a theorem."""
