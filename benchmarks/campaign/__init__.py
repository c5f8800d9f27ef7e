"""Random plants, compiled by ddc and judged by an independent oracle. See docs/soundness.md."""
