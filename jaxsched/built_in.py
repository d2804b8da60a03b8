"""The one list of the built-in shops."""

from jaxsched.problems.assembly_flow_shop import AssemblyFlowShop
from jaxsched.problems.base import Shop
from jaxsched.problems.flow_shop import FlowShop
from jaxsched.problems.job_shop import JobShop
from jaxsched.problems.reentrant_shop import ReentrantShop

# Each with its class in `jaxsched.models`. That goes by name, since reading a file must not import JAX.
MODELS: dict[type[Shop], str] = {
    FlowShop: "flow_shop.FlowShopModel",
    AssemblyFlowShop: "two_stage.TwoStageModel",
    JobShop: "job_shop.JobShopModel",
    ReentrantShop: "reentrant_shop.ReentrantModel",
}
SHOPS = {shop.kind: shop for shop in MODELS}
OWN = "own"  # the kind of a user's model
FRONT = "front"  # and of a shop under several objectives
