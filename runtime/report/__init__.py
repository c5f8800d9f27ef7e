"""A verdict and all that lies behind it, as one HTML page that needs no network and no script."""
