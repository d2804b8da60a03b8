"""What a plan's row stands for in today's shop, which may have changed since."""

from jaxsched.problems.network import Network
from jaxsched.schedules.schedule import Entry


def option_of(network: Network, operation: int, row: Entry) -> int:
    """The one on its machine that has its mode, or else the first there. -1 if today's shop has none."""
    first, modes = int(network.first_option[operation]), network.option_mode
    options = range(first, first + network.option_count[operation])
    there = [each for each in options if network.machines[network.option_machine[each]] == row.machine]
    return min(there, key=lambda each: modes is None or modes[each] != row.mode, default=-1)


def people_of(network: Network, row: Entry) -> tuple[int, ...]:
    """In the order of their skills' names, and without those who are gone."""
    names = (name for _, own in sorted((row.people or {}).items()) for name in own)
    return tuple(network.resources.index(name) for name in names if name in network.resources)


def amounts_of(network: Network, operation: int, row: Entry) -> list[tuple[int, float]]:
    """What a row takes of each resource, its people included."""
    option = option_of(network, operation, row)
    needs = network.needs_at(network.first_option[operation] if option < 0 else option)
    return [*needs.amounts, *((person, 1) for person in people_of(network, row))]
