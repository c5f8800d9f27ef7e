"""What the data show, and why no controller was certified."""
