"""Ask-and-tell optimisers."""

from typing import Annotated

from pydantic import BeforeValidator, SerializeAsAny

from tcfm_learner.optimizers.base import Optimizer, OptimizerSettings, Prior
from tcfm_learner.optimizers.bo import BayesianOptimizer
from tcfm_learner.optimizers.cmaes import Cmaes
from tcfm_learner.optimizers.lcb import LowerConfidenceBound
from tcfm_learner.optimizers.pibb import Pibb
from tcfm_learner.optimizers.space import SearchSpace
from wbc_controller.settings import Catalog

OPTIMIZERS: Catalog[Optimizer] = Catalog(
    "optimizer",
    Optimizer,
    {"bo": BayesianOptimizer, "lcb": LowerConfidenceBound, "cmaes": Cmaes, "pibb": Pibb},
)
AnyOptimizer = Annotated[SerializeAsAny[OptimizerSettings], BeforeValidator(OPTIMIZERS.parse)]

__all__ = ["OPTIMIZERS", "AnyOptimizer", "Optimizer", "Prior", "SearchSpace"]
