"""What decoding a plant costs."""

import itertools
from typing import Any

import jax
import numpy as np
from msgspec.structs import replace

import jaxsched as js
from experiments.common import KERNELS, Context, fastest, one_core, table
from jaxsched.engine.xla import options_for


def _decoding(shop: Any, members: int = 20) -> Any:
    model = js.encode(shop)
    genomes = jax.tree.map(lambda leaf: np.repeat(leaf[None], members, 0), model.start)
    arrays = jax.device_put(model.arrays)
    costs = jax.jit(js.kernels.job_shop_costs, compiler_options=options_for(jax.devices()[0]))
    return lambda: costs(arrays, genomes).block_until_ready()


def plant_decoder(context: Context) -> str:
    jobs = context.pick(200, 20)
    shop, decade = js.generate.plant(jobs), 10 * 365 * 1440
    spread = [replace(job, release=number * decade // jobs) for number, job in enumerate(shop.jobs)]
    holidays = [(day * 1440, day * 1440 + 1440) for day in range(90, 3650, 90)]
    calendars = [replace(calendar, closed=holidays) for calendar in shop.calendars]
    shops = {
        f"{jobs:,} orders": shop,
        f"{10 * jobs:,} orders": js.generate.plant(10 * jobs),
        f"{jobs:,} orders over ten years": shop.replace(jobs=spread),
        "The same, with 40 holidays": shop.replace(jobs=spread, calendars=calendars),
    }

    def rows(_: int) -> list[Any]:
        with jax.enable_x64(True), one_core():
            seconds = fastest([_decoding(each) for each in shops.values()], 30)
        pairs = zip(shops.items(), seconds, strict=True)
        return [[name, round(own / 20 / len(each.network) * 1e9), own / seconds[0]] for (name, each), own in pairs]

    found = itertools.chain(*context.rows(rows, [jobs], KERNELS))
    return table(["Plant", "Nanoseconds an operation", "Time, as a ratio"], found)
