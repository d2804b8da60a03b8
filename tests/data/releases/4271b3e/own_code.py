"""Made `own_sweep` beside it, on Python 3.11. Its code is part of those runs' identity, so never edit it."""

import sys
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

import jaxsched as js


class Config:
    weight = 2


total = jax.vmap(jnp.sum)


@dataclass
class Plain(js.Model):
    times: np.ndarray

    def genes(self):
        return js.Permutation(len(self.times))

    def cost(self, order):
        return jnp.cumsum(self.times[order]).sum()


class Configured(Plain):
    def cost(self, order):
        return Config.weight * total(jnp.cumsum(self.times[order])[None])[0]


@dataclass(frozen=True)
class Mine(js.algorithms.SA):
    count: int = 1
    rule: object = total


own = js.OwnObjective(js.generate.flow_shop(4, 2), lambda timing: Config.weight * timing.job_ends.sum())
problems = [Plain(np.array([3, 1, 2])), Configured(np.array([3, 1, 2])), own]
print(js.sweep(problems, sys.argv[1], ["sa", Mine(count=np.int64(3))], iterations=2))
print(problems[0].fingerprint)
