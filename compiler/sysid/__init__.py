"""Models fitted and tested in floating point, for every command. No proof rests on these."""
