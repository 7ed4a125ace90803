"""Learning: everything that runs between episodes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tcfm_learner.costs import Cost, Score
    from tcfm_learner.optimizers import Optimizer
    from tcfm_learner.rollouts import ProcessPool, RayCluster, Rollout, run_episode
    from tcfm_learner.starter import write_starter
    from tcfm_learner.study import Study, Trial, learn

__all__ = [
    "Cost",
    "Optimizer",
    "ProcessPool",
    "RayCluster",
    "Rollout",
    "Score",
    "Study",
    "Trial",
    "learn",
    "run_episode",
    "write_starter",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `tcfm --help` does not wait for the numerical libraries."""
    if name in __all__:
        for package in ("rollouts", "costs", "optimizers", "study", "starter"):
            module = import_module(f"{__name__}.{package}")
            if name in module.__all__:
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
