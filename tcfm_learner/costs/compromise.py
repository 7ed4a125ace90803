"""The fitness for gain tuning of Mronga (2022), eq. 5.4 to 5.6. The cost is 1 - fitness."""

import math
from collections.abc import Sequence
from statistics import fmean

from pydantic import PositiveFloat

from tcfm_learner.costs.base import Cost, CostSettings
from tcfm_learner.rollouts import Rollout
from wbc_controller import Scenario
from wbc_controller.core import setting, unknown_name
from wbc_controller.tasks.repulsive import RepulsiveSettings, compute_field_sigmoid


def combine_fitness(values: Sequence[float], shares: Sequence[float]) -> float:
    """Return the weighted mean times exp(-(1 - m) / m), where m is the lowest value."""
    worst = min(values)
    return math.exp(-(1 - worst) / worst) * fmean(values, shares) if worst > 0 else 0.0


class CompromiseSettings(CostSettings):
    """Rates each task from 0 to 1, and combines the ratings so that the worst one dominates.

    A repulsive task is rated by its minimum distance. Any other is rated by its final error,
    overshoot and settling time, in equal parts. The last four settings are the values rated 0.5.
    """

    shares: dict[str, PositiveFloat] = setting("Weight of each rated task, by name.", min_length=1)
    band: float = setting("Settling band of the error.", 0.02, unit="m or rad", gt=0)
    distance: float = setting("Minimum distance.", 0.05, unit="m or rad", gt=0)
    error: float = setting("Final error.", 0.02, unit="m or rad", gt=0)
    overshoot: float = setting("Peak error after reaching the band.", 0.05, unit="m or rad", gt=0)
    settling_time: float = setting("Time to settle in the band.", 4.0, unit="s", gt=0)


class CompromiseCost(Cost):
    """Rates the step response of tasks that move to a goal or hold it."""

    settings: CompromiseSettings

    def __init__(self, settings: CompromiseSettings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        for name in settings.shares.keys() - scenario.tasks.keys():
            raise unknown_name("task", name, scenario.tasks, key="shares")

    def compute(self, rollout: Rollout) -> float:
        """Return 1 - fitness."""
        shares = self.settings.shares
        return 1 - combine_fitness([self.rate(rollout, n) for n in shares], list(shares.values()))

    def rate(self, rollout: Rollout, task: str) -> float:
        """Return one task's fitness, from 0 to 1."""
        settings, record = self.settings, rollout.tasks[task]
        if isinstance(self.scenario.tasks[task], RepulsiveSettings):
            return 1 - _falling_sigmoid(record.value.min(), settings.distance)
        errors = record.goal_error
        is_outside = errors > settings.band
        arrival = errors.argmin() if is_outside.all() else is_outside.argmin()
        settled = rollout.time[is_outside].max(initial=0.0)
        return fmean(
            [
                _falling_sigmoid(errors[-1], settings.error),
                _falling_sigmoid(errors[arrival:].max(), settings.overshoot),
                _falling_sigmoid(settled, settings.settling_time),
            ]
        )


def _falling_sigmoid(value: float, midpoint: float) -> float:
    return float(compute_field_sigmoid(value, 2 * midpoint))
