"""The strongest search for each shop."""

from dataclasses import dataclass
from typing import Any

from jax import Array

from jaxsched.algorithms.auto.flow_shop.search import BeamReinsertion
from jaxsched.algorithms.auto.flow_variants.search import BeamAnnealing
from jaxsched.algorithms.auto.flow_variants.tour import TourAnnealing
from jaxsched.algorithms.auto.general import GeneralAnnealing
from jaxsched.algorithms.auto.hybrid_flow.search import StageAnnealing
from jaxsched.algorithms.auto.operation_list.search import ListAnnealing
from jaxsched.algorithms.auto.plant.search import PlantAnnealing
from jaxsched.algorithms.auto.tabu.search import MemeticTabu
from jaxsched.algorithms.auto.tabu.sums import TreeTabu
from jaxsched.algorithms.auto.tabu.windows import WindowedTabu
from jaxsched.algorithms.auto.two_stage import TwoStageAnnealing
from jaxsched.algorithms.protocol import Algorithm, Clock, Start
from jaxsched.kernels.loops import Tree

_GPU_NEIGHBOURS = 1024
# The first that suits a shop's arrays runs. A model that none suits gets the general search.
_SPECIALISTS: tuple[Any, ...] = (
    BeamReinsertion,
    TourAnnealing,
    BeamAnnealing,
    TwoStageAnnealing,
    PlantAnnealing,
    StageAnnealing,
    WindowedTabu,
    MemeticTabu,
    TreeTabu,
    ListAnnealing,
)


@dataclass(frozen=True)
class Auto(Algorithm):
    """Chooses a search and its settings by the shop's model, objective and size.

    It has no parameters, so that later releases are free to improve it.
    """

    name = "auto"

    def widened(self) -> Algorithm:
        return GeneralAnnealing(neighbours=_GPU_NEIGHBOURS)

    def adapted(self, encoding: Any) -> Algorithm:
        search = next((each for each in _SPECIALISTS if each.suits(encoding.arrays)), GeneralAnnealing)
        return search().adapted(encoding)

    def init(self, shop: Tree, start: Start, key: Array) -> Any:
        raise TypeError("auto only chooses a search: call `adapted(encoding)` and run that")

    def step(self, shop: Tree, state: Tree, key: Array, clock: Clock) -> Any:
        raise TypeError("auto only chooses a search: call `adapted(encoding)` and run that")
