"""Make the figures in docs/benchmarks.md and docs/papers.md, measuring only the rows that are missing or stale."""

import argparse
import importlib
import os
import platform
import re
from pathlib import Path

import jax

import jaxsched as js
from experiments.common import Context
from experiments.ledger import Ledger

# Each section, with its module. None takes over a quarter of an hour.
SECTIONS = {
    **dict.fromkeys(("job_tardiness_1", "job_tardiness_2", "job", "halves", "long_jobs", "longest_jobs"), "searches"),
    **dict.fromkeys(("flexible", "precedence", "flow_1", "flow_2", "vrf", "no_idle", "flow_variants"), "searches"),
    **dict.fromkeys(("blocking", "flow_tardiness"), "searches"),
    **dict.fromkeys(("hybrid_1", "hybrid_2", "workers", "reentrant", "two_stage", "plants", "optima"), "searches"),
    **dict.fromkeys(("project_1", "project_2", "large_projects", "project_modes"), "searches"),
    **dict.fromkeys(("people", "operators", "no_wait_jobs"), "searches"),
    "cliffs": "cliffs",
    **dict.fromkeys(("steady_1", "steady_2", "halves_then", "waiting"), "steadiness"),
    **dict.fromkeys(("control", "long_life"), "embedding"),
    **dict.fromkeys(("schemes", "pymoo_ga", "trace_cost"), "toolkit"),
    "plant_decoder": "plants",
    "stability": "replanning",
    **dict.fromkeys(("kernel_ratios", "growth"), "kernel_speed"),
    **dict.fromkeys(("startup", "large", "sweeps", "tables", "simulation"), "costs"),
    **dict.fromkeys(("host_time", "sweep_sizes"), "host"),
    **dict.fromkeys(("ibof", "hybrid_sa", "hga_vns", "fr_gsaa", "expected_cost"), "papers"),
    **dict.fromkeys(("exact_front", "pymoo_nsga2", "fronts", "front_ends"), "trade_offs"),
    **dict.fromkeys(("drawn_times", "lowest_mean", "gpu_drawn_times"), "trade_offs"),
    "gpu_cost": "gpu",
    "gpu_sweep": "gpu_sweep",
    **dict.fromkeys(("gpu_second_1", "gpu_second_2"), "gpu_search"),
}


def sections_of(name: str) -> list[str]:
    """A family that has parts stands for them all."""
    return [section for section in SECTIONS if re.fullmatch(rf"{re.escape(name)}(_\d)?", section)]


def main() -> None:
    parser = argparse.ArgumentParser("python -m experiments", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="SECTION", help=f"default: all of {', '.join(SECTIONS)}")
    parser.add_argument("--quick", action="store_true", help="short budgets and few instances")
    parser.add_argument("--data", type=Path, help="a folder with the public benchmark files, at any depth")
    parser.add_argument("--output", type=Path, default=Path("output/benchmarks"), help="for rows, tables and pictures")
    parser.add_argument("--dump", type=Path, metavar="FOLDER", help="where gpu_cost writes each iteration's HLO")
    parser.set_defaults(mode="missing")
    for mode, effect in {"again": "measure fresh rows too", "show": "measure nothing, and say what is stale"}.items():
        parser.add_argument(f"--{mode}", dest="mode", action="store_const", const=mode, help=effect)
    arguments = parser.parse_args()
    for name in (name for name in arguments.names if not sections_of(name)):
        parser.error(f"unknown section {name!r}")
    sections = [section for name in arguments.names for section in sections_of(name)] or list(SECTIONS)
    arguments.output.mkdir(parents=True, exist_ok=True)
    if all(
        section.startswith("gpu_") for section in sections
    ):  # they only compile for a GPU, and must not look for one
        jax.config.update("jax_platforms", "cpu")
    js.setup()
    print(f"JAX {jax.__version__} on {jax.devices()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for section in sections:
        ledger = Ledger(arguments.output / "rows", arguments.mode)
        context = Context(arguments.quick, arguments.data, arguments.output, ledger, section, arguments.dump)
        text = getattr(importlib.import_module(f"experiments.{SECTIONS[section]}"), section)(context)
        (arguments.output / f"{section}.md").write_text(text + "\n")
        print(f"\n## {section}\n\n{text}", *ledger.notes, sep="\n", flush=True)


if __name__ == "__main__":
    main()
