"""The fitness by which Mronga (2022, 5.4 to 5.6) tunes gains. The cost is 1 less that."""

import math
from collections.abc import Sequence
from statistics import fmean

from pydantic import PositiveFloat

from tcfm_learner.costs.base import Cost, CostSettings
from tcfm_learner.rollouts import Rollout
from wbc_controller import Scenario
from wbc_controller.core import setting, unknown_name
from wbc_controller.tasks.repulsive import RepulsiveSettings, compute_urgency


def combine_fitness(values: Sequence[float], shares: Sequence[float]) -> float:
    """Return the weighted mean, times a factor that vanishes with the worst of the values."""
    worst = min(values)
    return math.exp(-(1 - worst) / worst) * fmean(values, shares) if worst > 0 else 0.0


class CompromiseSettings(CostSettings):
    """Rates each task from 0 to 1, and combines those so that none can be sacrificed.

    A repulsive task is rated by its least distance, and any other by the mean of its last error,
    overshoot and settling time. The last four settings give the value that is rated a half.
    """

    shares: dict[str, PositiveFloat] = setting("Of the tasks that count, by name.", min_length=1)
    band: float = setting("Error within which a task has settled.", 0.02, unit="m or rad", gt=0)
    distance: float = setting("Least distance.", 0.05, unit="m or rad", gt=0)
    error: float = setting("Last error.", 0.02, unit="m or rad", gt=0)
    overshoot: float = setting(
        "Greatest error after it was in the band.", 0.05, unit="m or rad", gt=0
    )
    settling_time: float = setting("From when it stays in the band.", 4.0, unit="s", gt=0)


class CompromiseCost(Cost):
    """For tasks that step to their goals, or hold them."""

    settings: CompromiseSettings

    def __init__(self, settings: CompromiseSettings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        for name in settings.shares.keys() - scenario.tasks.keys():
            raise unknown_name("task", name, scenario.tasks, key="shares")

    def compute(self, rollout: Rollout) -> float:
        """Return 1 less the fitness."""
        shares = self.settings.shares
        return 1 - combine_fitness([self.rate(rollout, n) for n in shares], list(shares.values()))

    def rate(self, rollout: Rollout, task: str) -> float:
        """Return one task's fitness."""
        settings, record = self.settings, rollout.tasks[task]
        if isinstance(self.scenario.tasks[task], RepulsiveSettings):
            return 1 - _fall(record.value.min(), settings.distance)
        errors = record.goal_error
        is_outside = errors > settings.band
        arrival = errors.argmin() if is_outside.all() else is_outside.argmin()
        settled = rollout.time[is_outside].max(initial=0.0)
        return fmean(
            [
                _fall(errors[-1], settings.error),
                _fall(errors[arrival:].max(), settings.overshoot),
                _fall(settled, settings.settling_time),
            ]
        )


def _fall(value: float, half: float) -> float:
    return float(compute_urgency(value, 2 * half))
