"""Models as users write them."""

import importlib.util
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

import jaxsched as js
from tests.oracles import ROOT

EXAMPLE = ROOT / "examples/distributed_flow_shop.py"
_spec = importlib.util.spec_from_file_location("distributed_flow_shop", EXAMPLE)
_example = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(_example)


def distributed(jobs=12, machines=4, factories=2, seed=0):
    times = np.random.default_rng(seed).integers(1, 100, (jobs, machines))
    return _example.DistributedFlowShop(times, factories, f"distributed{seed}")


@dataclass
class OneMachine(js.Model):
    """The least that a model needs."""

    times: np.ndarray
    offset: float = 0.0

    def genes(self):
        return js.Permutation(len(self.times))

    def cost(self, order):
        return jnp.cumsum(self.times[order]).sum() + self.offset

    def optimum(self):
        return np.cumsum(np.sort(self.times)).sum() + self.offset


def one_machine(cls=OneMachine, seed=0, **options):
    return cls(np.random.default_rng(seed).integers(1, 50, 9), **options)
