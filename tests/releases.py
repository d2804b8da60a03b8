"""What a release promises: its public names, and what it stored.

At a release, with that release's package on the path, record both in `tests/data/releases`:

    python tests/releases.py COMMIT
"""

import inspect
import json
import os
import sys
from pathlib import Path

import typer

import jaxsched as js
from jaxsched.cli import app

FOLDER = Path(__file__).parent / "data/releases"


def parameters_of(function):
    """Each as its name, its kind and, if it has one, its default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    plain = int | float | str | None
    return [
        [each.name, each.kind.name.lower()]
        + ([] if each.default is each.empty else [repr(each.default) if isinstance(each.default, plain) else "..."])
        for each in parameters
    ]


def members_of(cls):
    fields = {name for name, *_ in parameters_of(cls)}
    for name in dir(cls):
        owner = next((each for each in cls.__mro__ if name in vars(each)), object)
        if not name.startswith("_") and name not in fields and owner.__module__.startswith("jaxsched"):
            yield name, getattr(cls, name)


def surface():
    """Public names with their parameters, tuples with their fields, and commands with their flags."""
    names, tuples = {}, {}
    for module in ("", "algorithms.", "kernels.", "plot.", "generate."):
        owner = getattr(js, module[:-1]) if module else js
        for name in owner.__all__:
            value = getattr(owner, name)
            names[module + name] = parameters_of(value)
            if inspect.isclass(value):
                names |= {f"{module}{name}.{key}": parameters_of(member) for key, member in members_of(value)}
                tuples |= {module + name: list(value._fields)} if issubclass(value, tuple) else {}
    commands = {
        name: [flag for option in command.params for flag in option.opts if flag.startswith("-")]
        for name, command in typer.main.get_command(app).commands.items()
    }
    return {"version": js.__version__, "names": names, "tuples": tuples, "commands": commands}


def sweep_shops(folder, output, algorithms):
    return js.sweep(folder / "shops", output, algorithms, iterations=2, seeds=[3])


def record(commit):
    folder = FOLDER / commit
    (folder / "shops").mkdir(parents=True)
    shops = [
        js.generate.flow_shop(5, 3),
        js.generate.assembly_flow_shop(4, 2, 2, balanced=True),
        js.generate.worker_shop(2, 3),
        js.generate.reentrant_shop(1, 2),
    ]
    if hasattr(js, "replan"):
        shops += [js.generate.plant(2), js.generate.flow_shop(4, 2, setups=9, objective="weighted_tardiness")]
    for shop in shops:
        js.write(shop, folder / f"shops/{shop.name}.json")
    algorithms = list(js.algorithms.BY_NAME)
    os.chdir(folder)  # a run's command names its file
    outcome = sweep_shops(Path(), "sweep", algorithms)
    assert not outcome.failures and not outcome.bad_inputs, outcome
    promised = surface() | {"algorithms": algorithms}
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in promised.pop("names").items())
    Path("surface.json").write_text(f'{json.dumps(promised)[:-1]}, "names": {{\n{lines}\n}}}}\n')


if __name__ == "__main__":
    record(sys.argv[1])
