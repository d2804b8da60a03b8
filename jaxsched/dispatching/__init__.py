"""List scheduling on the host: quick rules to start from, and exact times. No JAX."""
