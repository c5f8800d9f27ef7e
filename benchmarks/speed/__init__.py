"""Time ddc and its peers: `python benchmarks/speed --help`."""
