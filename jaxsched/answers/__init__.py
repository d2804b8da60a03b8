"""What a planner asks of a plan: why an order is late, how full each day is, and what another plan changes."""
