"""Lower bounds that are worked out on the host, before a search. No JAX."""
