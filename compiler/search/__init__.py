"""The choice of degrees, domain and objective, and the way from floats to a proof."""
