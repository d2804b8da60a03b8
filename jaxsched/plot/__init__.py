"""Pictures of results. Each function draws on the matplotlib axes given, or new ones, and returns them."""

from jaxsched.plot.curves import convergence, distribution, machine_load, trace
from jaxsched.plot.fronts import front
from jaxsched.plot.gantt_chart import gantt, save_gantt

__all__ = ["convergence", "distribution", "front", "gantt", "machine_load", "save_gantt", "trace"]
