"""Figures that engineers look at. They are floating-point estimates, and no part of the proof."""
