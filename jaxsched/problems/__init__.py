"""The shops as validated, plain data, and the flat network that they all reduce to. No JAX."""
