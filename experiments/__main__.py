"""Make the figures in docs/benchmarks.md and docs/papers.md, on whatever device JAX finds."""

import argparse
import importlib
import os
import platform
from pathlib import Path

import jax

import jaxsched as js
from experiments.common import Context

EXPERIMENTS = {
    **dict.fromkeys(("job_tardiness", "job", "halves", "long_jobs", "flexible", "precedence"), "searches"),
    **dict.fromkeys(("flow", "vrf", "no_idle", "flow_variants", "hybrid"), "searches"),
    **dict.fromkeys(("workers", "reentrant", "two_stage", "plants", "optima"), "searches"),
    "plant_decoder": "plants",
    **dict.fromkeys(("kernel_ratios", "growth"), "kernel_speed"),
    **dict.fromkeys(("startup", "large", "sweeps", "tables", "simulation"), "costs"),
    **dict.fromkeys(("ibof", "hybrid_sa", "hga_vns", "fr_gsaa", "expected_cost"), "papers"),
    "gpu_cost": "gpu",
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m experiments", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(EXPERIMENTS)}")
    parser.add_argument("--quick", action="store_true", help="short budgets and few instances")
    parser.add_argument("--data", type=Path, help="a folder with the public benchmark files, at any depth")
    parser.add_argument("--output", type=Path, default=Path("output/benchmarks"), help="for tables and pictures")
    parser.add_argument("--dump", type=Path, metavar="FOLDER", help="where gpu_cost writes each iteration's HLO")
    arguments = parser.parse_args()
    for name in set(arguments.names) - set(EXPERIMENTS):
        parser.error(f"unknown experiment {name!r}")
    arguments.output.mkdir(parents=True, exist_ok=True)
    if arguments.names == ["gpu_cost"]:  # it only compiles for a GPU, and must not look for one
        jax.config.update("jax_platforms", "cpu")
    js.setup()
    context = Context(arguments.quick, arguments.data, arguments.output, arguments.dump)
    print(f"JAX {jax.__version__} on {jax.devices()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in arguments.names or EXPERIMENTS:
        text = getattr(importlib.import_module(f"experiments.{EXPERIMENTS[name]}"), name)(context)
        (arguments.output / f"{name}.md").write_text(text + "\n")
        print(f"\n## {name}\n\n{text}", flush=True)


if __name__ == "__main__":
    main()
