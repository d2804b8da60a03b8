"""`auto` for plants: `search` cools a `walk` over a `chain`, whose `moves` favour what has the `blame`."""
