"""The distributed flow shop: identical factories, and each job is made in one of them."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import lax

import jaxsched as js


@dataclass
class DistributedFlowShop(js.Model):
    times: np.ndarray  # [jobs, machines]
    factories: int
    name: str = ""
    objective_name = "makespan"

    def genes(self):
        jobs = len(self.times)
        return {"order": js.Permutation(jobs), "factory": js.Assignment(jobs, self.factories)}

    def ends(self, genome):
        """When the job at each position leaves each machine."""

        def visit(arrival, machine):
            free, time = machine
            end = jnp.maximum(arrival, free) + time
            return end, end

        def make(free, job):
            factory, times = job
            _, ends = lax.scan(visit, free[factory, 0], (free[factory], times))
            return free.at[factory].set(ends), ends

        idle = jnp.zeros_like(self.times, shape=(self.factories, self.times.shape[1]))
        order = genome["order"]
        return lax.scan(make, idle, (genome["factory"][order], self.times[order]))[1]

    def cost(self, genome):
        return self.ends(genome)[:, -1].max()

    def rows(self, genome):
        for job, ends in zip(genome["order"], np.asarray(self.ends(genome)), strict=True):
            for step, end in enumerate(ends):
                machine = f"F{genome['factory'][job] + 1}/M{step + 1}"
                yield js.Row(f"J{job + 1}", f"step {step + 1}", machine, end - self.times[job, step], end)


def read(path):
    """A file of Naderi and Ruiz: jobs, machines and factories, then pairs of a machine and a time."""
    jobs, machines, factories, *pairs = map(int, path.read_text().split())
    return DistributedFlowShop(np.int32(pairs[1::2]).reshape(jobs, machines), factories, path.stem)


if __name__ == "__main__":
    js.setup()
    print(js.solve(DistributedFlowShop(np.random.default_rng(0).integers(1, 100, (30, 5)), 3), time_limit=1))
