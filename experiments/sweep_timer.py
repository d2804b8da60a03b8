"""Prints the host's seconds for one more run or instance of a sweep. It runs under any release's jaxsched."""

import sys
import tempfile
import time

import jaxsched as js

SHOPS = {
    "flow": lambda seed: js.generate.flow_shop(100, 20, seed=seed),
    "job": lambda seed: js.generate.job_shop(20, 15, seed=seed),
    "two-stage": lambda seed: js.generate.assembly_flow_shop(70, 4, 3, balanced=True, seed=seed),
}


def seconds(shop: str, grows: str, layout: str, count: int) -> float:
    problems = [SHOPS[shop](seed) for seed in range(count if grows == "instance" else 1)]
    options = {"compact": True} if layout == "compact" else {}
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        outcome = js.sweep(problems, folder, "sa", seeds=count // len(problems), iterations=0, **options)
        assert outcome.ran == count
        return time.perf_counter() - began


if __name__ == "__main__":
    js.setup()
    *case, count = *sys.argv[1:4], int(sys.argv[4])
    small, large = (min(seconds(*case, size) for _ in range(3)) for size in (count // 5, count))
    print((large - small) / (count - count // 5))
