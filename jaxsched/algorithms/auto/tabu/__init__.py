"""`auto` for a job shop's makespan. `search` breeds the starts of each `walk` over the `graph`."""
