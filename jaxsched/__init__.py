"""Schedule assembly and flow shops with population searches in JAX.

Names load on first use, so importing the package changes no JAX setting and starts no backend.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxsched._version import __version__
from jaxsched.errors import InputError, NoPlanError, ScheduleError

if TYPE_CHECKING:
    from jaxsched import algorithms, kernels, plot
    from jaxsched.engine.devices import setup
    from jaxsched.engine.fronts import solve_front
    from jaxsched.engine.promise import promise
    from jaxsched.engine.replan import replan
    from jaxsched.engine.simulate import simulate
    from jaxsched.engine.solve import solve
    from jaxsched.formats.plans import check
    from jaxsched.formats.pyjobshop import from_pyjobshop
    from jaxsched.formats.questions import compare, explain
    from jaxsched.formats.reading import inspect, read, read_result, read_schedule
    from jaxsched.formats.tables.template import write_template
    from jaxsched.formats.writing import write
    from jaxsched.instances import generators as generate
    from jaxsched.kernels.operators.genes import Assignment, Permutation
    from jaxsched.models import encode
    from jaxsched.models.own_objective import OwnObjective
    from jaxsched.models.protocol import Model
    from jaxsched.models.timing import Timing
    from jaxsched.problems.assembly_flow_shop import AssemblyFlowShop
    from jaxsched.problems.flow_shop import FlowShop
    from jaxsched.problems.job_records import Cell, Job, Machine, Mode, Operation
    from jaxsched.problems.job_shop import JobShop
    from jaxsched.problems.plant_records import Calendar, Changeover, Fixed, Resource, Shift
    from jaxsched.problems.progress import Progress
    from jaxsched.problems.reentrant_shop import Product, ReentrantShop, Step, TeamClass
    from jaxsched.schedules.front import Front
    from jaxsched.schedules.result import Result
    from jaxsched.schedules.schedule import Row, Schedule
    from jaxsched.schedules.simulation import Simulation
    from jaxsched.sweeps.reading import read_sweep
    from jaxsched.sweeps.report import report
    from jaxsched.sweeps.running import solve_many, sweep

_MODULES = {"algorithms": "algorithms", "kernels": "kernels", "plot": "plot", "generate": "instances.generators"}
_NAMES = {
    "models": ("encode",),
    "models.protocol": ("Model",),
    "models.own_objective": ("OwnObjective",),
    "models.timing": ("Timing",),
    "kernels.operators.genes": ("Assignment", "Permutation"),
    "engine.devices": ("setup",),
    "engine.fronts": ("solve_front",),
    "schedules.front": ("Front",),
    "engine.replan": ("replan",),
    "engine.promise": ("promise",),
    "formats.questions": ("compare", "explain"),
    "engine.simulate": ("simulate",),
    "engine.solve": ("solve",),
    "formats.reading": ("inspect", "read", "read_result", "read_schedule"),
    "formats.tables.template": ("write_template",),
    "formats.writing": ("write",),
    "problems.assembly_flow_shop": ("AssemblyFlowShop",),
    "formats.plans": ("check",),
    "formats.pyjobshop": ("from_pyjobshop",),
    "problems.flow_shop": ("FlowShop",),
    "problems.job_records": ("Cell", "Job", "Machine", "Mode", "Operation"),
    "problems.job_shop": ("JobShop",),
    "problems.plant_records": ("Calendar", "Changeover", "Fixed", "Resource", "Shift"),
    "problems.progress": ("Progress",),
    "problems.reentrant_shop": ("Product", "ReentrantShop", "Step", "TeamClass"),
    "schedules.result": ("Result",),
    "schedules.schedule": ("Row", "Schedule"),
    "schedules.simulation": ("Simulation",),
    "sweeps.reading": ("read_sweep",),
    "sweeps.report": ("report",),
    "sweeps.running": ("solve_many", "sweep"),
}

__all__ = [
    "AssemblyFlowShop",
    "Assignment",
    "Calendar",
    "Cell",
    "Changeover",
    "Fixed",
    "FlowShop",
    "Front",
    "InputError",
    "Job",
    "JobShop",
    "Machine",
    "Mode",
    "Model",
    "NoPlanError",
    "Operation",
    "OwnObjective",
    "Permutation",
    "Product",
    "Progress",
    "ReentrantShop",
    "Resource",
    "Result",
    "Row",
    "Schedule",
    "ScheduleError",
    "Shift",
    "Simulation",
    "Step",
    "TeamClass",
    "Timing",
    "__version__",
    "algorithms",
    "check",
    "compare",
    "encode",
    "explain",
    "from_pyjobshop",
    "generate",
    "inspect",
    "kernels",
    "plot",
    "promise",
    "read",
    "read_result",
    "read_schedule",
    "read_sweep",
    "replan",
    "report",
    "setup",
    "simulate",
    "solve",
    "solve_front",
    "solve_many",
    "sweep",
    "write",
    "write_template",
]  # fmt: skip


def _loaded(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"jaxsched.{_MODULES[name]}")
    for module, names in _NAMES.items():
        if name in names:
            return getattr(importlib.import_module(f"jaxsched.{module}"), name)
    raise AttributeError(f"module 'jaxsched' has no attribute {name!r}")


if not TYPE_CHECKING:  # or a type checker would take any name
    __getattr__ = _loaded


def __dir__() -> list[str]:
    return list(__all__)
