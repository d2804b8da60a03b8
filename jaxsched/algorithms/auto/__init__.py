"""The strongest search for each shop."""

from dataclasses import dataclass
from typing import NoReturn

from jax import Array

from jaxsched.algorithms.auto.closures import BeforeClosures
from jaxsched.algorithms.auto.flow_shop.search import BeamReinsertion
from jaxsched.algorithms.auto.flow_variants.search import BeamAnnealing
from jaxsched.algorithms.auto.flow_variants.tour import TourAnnealing
from jaxsched.algorithms.auto.fronts import FrontAnnealing
from jaxsched.algorithms.auto.general import GeneralAnnealing
from jaxsched.algorithms.auto.hybrid_flow.search import StageAnnealing
from jaxsched.algorithms.auto.operation_list.search import ListAnnealing
from jaxsched.algorithms.auto.plant.search import PlantAnnealing
from jaxsched.algorithms.auto.serial.search import JustifiedLists
from jaxsched.algorithms.auto.serial.seeded import SeededLists
from jaxsched.algorithms.auto.settings import GPU_NEIGHBOURS
from jaxsched.algorithms.auto.specialist import Specialist
from jaxsched.algorithms.auto.tabu.search import MemeticTabu, PlantTabu, SharedTabu
from jaxsched.algorithms.auto.tabu.sums import TreeTabu
from jaxsched.algorithms.auto.tabu.windows import WindowedTabu
from jaxsched.algorithms.auto.two_stage import TwoStageAnnealing
from jaxsched.algorithms.auto.wide.flow import WideFlow
from jaxsched.algorithms.auto.wide.job_shop import WideJobShop
from jaxsched.algorithms.protocol import Algorithm, Clock, Start
from jaxsched.built_in import FRONT
from jaxsched.models.encoding import Encoding
from jaxsched.models.flow_shop import FlowShopModel
from jaxsched.models.front import FrontModel
from jaxsched.models.shop_model import ShopModel

# The strongest first. A model that none honours gets the general search.
SPECIALISTS: tuple[type[Specialist], ...] = (
    BeamReinsertion,
    TourAnnealing,
    BeamAnnealing,
    TwoStageAnnealing,
    StageAnnealing,
    WindowedTabu,
    MemeticTabu,
    TreeTabu,
    ListAnnealing,
    BeforeClosures,
    PlantTabu,
    SharedTabu,
    SeededLists,
    JustifiedLists,
    PlantAnnealing,
)
WIDE_SPECIALISTS: tuple[type[Specialist], ...] = WideFlow, WideJobShop


def _first_for(encoding: Encoding, kinds: tuple[type[Specialist], ...]) -> Specialist | None:
    for kind in kinds:
        if isinstance(encoding, ShopModel) and kind.honours(encoding) and (search := kind.made_for(encoding)):
            return search
    return None


@dataclass(frozen=True)
class Auto(Algorithm):
    """Chooses a search and its settings by the shop's model, objective and size.

    It has no parameters, so that later releases are free to improve it.
    """

    name = "auto"
    kinds = (*Algorithm.kinds, FRONT)

    def widened(self) -> Algorithm:
        return _OnAGpu()

    def _gains_on_a_gpu(self, encoding: Encoding) -> bool:
        if not isinstance(encoding, FlowShopModel) or not WideFlow.honours(encoding):
            return False
        return len(encoding.inner.jobs) >= WideFlow.FEWEST_JOBS and WideFlow.has_beam(encoding.arrays)

    def adapted(self, encoding: Encoding) -> Algorithm:
        if isinstance(encoding, FrontModel):
            return FrontAnnealing.made_for(encoding, self)
        return _first_for(encoding, SPECIALISTS) or GeneralAnnealing().adapted(encoding)

    def init(self, shop: object, start: Start, key: Array) -> NoReturn:
        raise TypeError("auto only chooses a search: call `adapted(encoding)` and run that")

    def step(self, shop: object, state: object, key: Array, clock: Clock) -> NoReturn:
        raise TypeError("auto only chooses a search: call `adapted(encoding)` and run that")


class _OnAGpu(Auto):
    def adapted(self, encoding: Encoding) -> Algorithm:
        return _first_for(encoding, WIDE_SPECIALISTS) or GeneralAnnealing(neighbours=GPU_NEIGHBOURS).adapted(encoding)
