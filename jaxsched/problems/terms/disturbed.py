"""How many of an old plan's operations a replan disturbs. `replan` adds it, and it is no objective to choose."""

import numpy as np

from jaxsched.problems.terms.term import A, Measures, Term


class Disturbed(Term):
    name = "disturbed"
    is_offered = False

    def value(self, schedule: Measures[A]) -> A:
        return schedule.disturbed

    def bound(self, at_best: Measures[np.ndarray]) -> float:
        return 0.0
