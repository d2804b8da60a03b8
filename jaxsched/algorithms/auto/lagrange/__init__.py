"""A time-indexed Lagrangian bound on a sum. `ascent` raises the prices that `dual` values."""
