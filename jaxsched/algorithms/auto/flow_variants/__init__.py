"""`auto` for flow shops with setups, blocking, no waiting, or a sum as their objective.

`search` runs the `forward_beam`, and then anneals over the `neighbourhoods`. A no-wait makespan is a `tour`.
"""
