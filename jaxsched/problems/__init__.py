"""The shop models, their schedules, bounds and the exact checker. Nothing here uses JAX."""
