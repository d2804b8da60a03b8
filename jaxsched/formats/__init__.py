"""Reading and writing files: one format a module. Nothing here uses JAX."""
