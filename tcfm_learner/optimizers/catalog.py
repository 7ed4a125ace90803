"""The optimisers by name, and the choice of a default."""

from typing import Annotated

from pydantic import BeforeValidator, SerializeAsAny

from tcfm_learner.optimizers.base import Optimizer, OptimizerSettings
from tcfm_learner.optimizers.bo import BayesianOptimizer, ConstrainedBayesianOptimizer
from tcfm_learner.optimizers.cca import Cca
from tcfm_learner.optimizers.cmaes import Cmaes
from tcfm_learner.optimizers.ga import Ga
from tcfm_learner.optimizers.hybrid import Hybrid
from tcfm_learner.optimizers.lcb import LowerConfidenceBound
from tcfm_learner.optimizers.penalty import AdaptivePenalty, FixedPenalty
from tcfm_learner.optimizers.pibb import Pibb
from tcfm_learner.optimizers.random_search import RandomSearch
from wbc_controller.core import Catalog, Settings, setting

MAX_BO_DIMENSION = 10
"""Roughly the most parameters that Bayesian optimisation handles in a few dozen trials."""

_MAX_BO_BUDGET = 100
"""Beyond this many trials, GP fitting takes longer than an evolution strategy needs to catch up."""

OPTIMIZERS: Catalog[Optimizer] = Catalog(
    "optimizer",
    Optimizer,
    {
        "bo": BayesianOptimizer,
        "cbo": ConstrainedBayesianOptimizer,
        "lcb": LowerConfidenceBound,
        "cmaes": Cmaes,
        "cmaes_fixed": FixedPenalty,
        "cmaes_adaptive": AdaptivePenalty,
        "cca": Cca,
        "ga": Ga,
        "hybrid": Hybrid,
        "pibb": Pibb,
        "random": RandomSearch,
    },
)
AnyOptimizer = Annotated[SerializeAsAny[OptimizerSettings], BeforeValidator(OPTIMIZERS.parse)]


class SearchSettings(Settings):
    """The part of the `learning` section that says how to search."""

    optimizer: AnyOptimizer | None = setting(
        f"A name, or a mapping with a `type`. Default: for up to {MAX_BO_DIMENSION} numbers and "
        f"{_MAX_BO_BUDGET} trials `bo`, and else `cmaes`; with `constraints`, `cbo` and `cca`.",
        None,
    )
    budget: int = setting("Number of trials, the original included.", 20, ge=1, le=1_000_000)
    seed: int = setting("The same seed gives the same trials.", 0, ge=0, lt=2**63)


def suggest_optimizer(dimension: int, budget: int, *, has_constraints: bool) -> str:
    """Return the default optimiser's name for a dimension and a budget."""
    if dimension <= MAX_BO_DIMENSION and budget <= _MAX_BO_BUDGET:
        return "cbo" if has_constraints else "bo"
    return "cca" if has_constraints else "cmaes"
