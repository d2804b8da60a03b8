"""The command that shows and measures the devices."""

from typing import Annotated

import typer
from typer import Option

from jaxsched.cli import options


def devices(
    benchmark: Annotated[
        bool, Option("--benchmark", help="Check that all give the same costs, and measure them. About a minute.")
    ] = False,
) -> None:
    """Show the devices that JAX found, and where compiled code is kept."""
    options.start_devices()
    import jax

    from jaxsched.engine import backends
    from jaxsched.engine.devices import cache_folder

    print(f"JAX {jax.__version__}, backend {jax.default_backend()}")
    for backend in filter(None, (backends.find_gpu(), backends.find_cpu())):
        for device in backend.devices:
            memory = (device.memory_stats() or {}).get("bytes_limit")
            print(
                f"  device {device.id}: {backends.describe(device)}" + (f", {memory / 2**30:.1f} GiB" if memory else "")
            )
    print(f"Compiled code: {cache_folder() or 'not cached, since the folder cannot be made'}")
    if benchmark:
        _benchmark()


def _benchmark() -> None:
    from jaxsched.engine.benchmark import WIDTHS, measurements

    print("\nEvaluations a second, measured on one core or one GPU, by the size of the population:")
    print(f"{'Shop':<28}" + "".join(f"{width:>14,}" for width in WIDTHS) + f"  {'Costs':<8}Device")
    agreed = True
    for shop, device, rates, agrees in measurements():
        figures = "".join(f"{rate:>14,.0f}" for rate in rates)
        print(f"{shop:<28}{figures}  {'agree' if agrees else 'DIFFER':<8}{device}", flush=True)
        agreed &= agrees
    if not agreed:
        print("A device gave other costs than the CPU or the checker. Use --device cpu, and please report this.")
        raise typer.Exit(1)
    print("Every device gave the same costs, and the checker confirmed them.")
