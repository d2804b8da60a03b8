"""What a search gives back, and the checker that every schedule of a built-in shop passes. No JAX."""
