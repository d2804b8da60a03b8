"""The rules that a job shop can have beyond precedence and one operation at a time. Each has a file."""

from jaxsched.problems.network import Network
from jaxsched.problems.rules.calendars import Calendars
from jaxsched.problems.rules.changeovers import Changeovers
from jaxsched.problems.rules.deadlines import Deadlines
from jaxsched.problems.rules.fixed import FixedOperations
from jaxsched.problems.rules.holding import Holding
from jaxsched.problems.rules.longest_waits import LongestWaits
from jaxsched.problems.rules.lots import Lots
from jaxsched.problems.rules.modes import Modes
from jaxsched.problems.rules.ovens import Ovens
from jaxsched.problems.rules.people import People
from jaxsched.problems.rules.releases import Releases
from jaxsched.problems.rules.resources import Resources
from jaxsched.problems.rules.rule import Rule
from jaxsched.problems.rules.stability import Stability
from jaxsched.problems.rules.stocks import Stocks
from jaxsched.problems.rules.unlimited import UnlimitedMachines

__all__ = ["RULES", "with_rule"]

# In the order in which they fit a slot. They narrow the options and stretch the horizon from last to first.
RULES: tuple[type[Rule], ...] = (
    Calendars,
    Changeovers,
    UnlimitedMachines,
    Modes,
    Resources,
    People,
    Stocks,
    Lots,
    Holding,
    Ovens,
    LongestWaits,
    Deadlines,
    Releases,
    FixedOperations,
    Stability,
)


def with_rule(network: Network, rule: Rule) -> tuple[Rule, ...]:
    """The network's rules, with this one in place of any of its kind."""
    rules = {type(each): each for each in (*network.rules, rule)}
    return tuple(rules[kind] for kind in RULES if kind in rules)
