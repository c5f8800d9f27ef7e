"""Everything that works from a certificate alone."""
