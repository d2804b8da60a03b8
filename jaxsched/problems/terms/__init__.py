"""The terms of which an objective is a weighted sum. Each has a file."""

from jaxsched.problems.terms.changeover_time import ChangeoverTime
from jaxsched.problems.terms.disturbed import Disturbed
from jaxsched.problems.terms.late_jobs import LateJobs
from jaxsched.problems.terms.machine_cost import MachineCost
from jaxsched.problems.terms.makespan import Makespan
from jaxsched.problems.terms.max_load import MaxLoad
from jaxsched.problems.terms.max_tardiness import MaxTardiness
from jaxsched.problems.terms.production_cost import ProductionCost
from jaxsched.problems.terms.term import Term
from jaxsched.problems.terms.total_load import TotalLoad
from jaxsched.problems.terms.weighted_completion import WeightedCompletion
from jaxsched.problems.terms.weighted_earliness import WeightedEarliness
from jaxsched.problems.terms.weighted_tardiness import WeightedTardiness

# A sum's name lists its terms in this order, and stored results have such names. So a new term goes last.
_ALL = (
    Makespan(),
    WeightedCompletion(),
    WeightedTardiness(),
    ProductionCost(),
    LateJobs(),
    MaxTardiness(),
    ChangeoverTime(),
    TotalLoad(),
    WeightedEarliness(),
    MaxLoad(),
    MachineCost(),
    Disturbed(),
)
TERMS: dict[str, Term] = {term.name: term for term in _ALL}
