"""Learning between episodes: rollouts, costs, optimizers, studies and demonstrations."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tcfm_learner.costs import Cost, EpisodeConstraint, Score, score_episode
    from tcfm_learner.costs.metrics import Snapshot, measure_compatibility, measure_feasibility
    from tcfm_learner.demonstrations import (
        Demonstration,
        read_demonstration,
        reproduce,
        teach,
        write_demonstration,
    )
    from tcfm_learner.diagnosis import explain, take_snapshots
    from tcfm_learner.optimizers import Optimizer, minimize
    from tcfm_learner.rollouts import ProcessPool, RayCluster, Rollout, run_episode
    from tcfm_learner.starter import write_starter
    from tcfm_learner.study import Study, Trial, learn

__all__ = [
    "Cost",
    "Demonstration",
    "EpisodeConstraint",
    "Optimizer",
    "ProcessPool",
    "RayCluster",
    "Rollout",
    "Score",
    "Snapshot",
    "Study",
    "Trial",
    "explain",
    "learn",
    "measure_compatibility",
    "measure_feasibility",
    "minimize",
    "read_demonstration",
    "reproduce",
    "run_episode",
    "score_episode",
    "take_snapshots",
    "teach",
    "write_demonstration",
    "write_starter",
]

_SUBPACKAGES = "rollouts costs costs.metrics diagnosis optimizers study starter demonstrations"


def __getattr__(name: str) -> Any:
    """Import on first use, so that `tcfm --help` does not wait for the numerical libraries."""
    if name in __all__:
        for package in _SUBPACKAGES.split():
            if hasattr(module := import_module(f"{__name__}.{package}"), name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
