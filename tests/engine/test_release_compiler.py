"""The other tests compile with quicker flags. This one runs each search of `auto` as users get it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import jaxsched as js
from jaxsched.algorithms import auto
from jaxsched.models.conditioning import Conditioning
from jaxsched.engine.runs import Prepared
from tests import shops
from tests.algorithms.test_job_searches import with_changeovers
from tests.algorithms.test_rules import project

make, searches = js.generate, set()
flow, job = make.flow_shop(12, 8), make.job_shop(8, 8)
closing = [js.Machine(each.name, breaks=[(js.encode(job).lower_bound, 1000)]) for each in job.machines]

def needing(*names, capacity):
    content = job.to_dict() | {"resources": [{"name": name, "capacity": capacity} for name in names]}
    for operation in (each for own in content["jobs"] for each in own["operations"]):
        (machine, time), = operation.pop("times").items()
        operation["modes"] = [{"machine": machine, "time": time, "needs": {name: 1}} for name in names]
    return js.read(content)

for shop in (
    flow,
    flow.replace(no_wait=True),
    flow.replace(blocking=True),
    make.assembly_flow_shop(30, 4, 3, balanced=True),
    make.plant(20),
    shops.hybrid(3, 16),
    make.job_shop(45, 45),
    job,
    job.replace(machines=closing),
    with_changeovers(job, 0, 1),
    job.replace(objective="weighted_completion"),
    make.worker_shop(3, 6),
    project(1, size=60),
    needing("crew", capacity=4),
    needing(*"UVWX", capacity=1),
):
    result = js.solve(shop, iterations=40, islands=2)
    assert result.lower_bound <= js.check(shop, result) < result.history[0].objective, shop
    searches.add(type(auto.Auto().adapted(Prepared(shop, Conditioning.FULL).encoding)))
assert searches == set(auto.SPECIALISTS), searches
"""


@pytest.mark.thorough
def test_every_search_of_auto_improves_its_start_with_the_compilers_own_settings():
    plain = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=Path(__file__).parents[2], env=plain, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
