"""Paper reproductions and benchmarks beside peers. See `python -m experiments --help`."""
