"""What a real plant adds to a job shop: `building` turns its `records` into `rules`, with `hours` for each machine."""
