"""Shops that need no file: seeded random ones, and Taillard's. No JAX."""
