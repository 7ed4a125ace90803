"""Episode termination: success, fall or timeout."""

from collections.abc import Mapping
from typing import NamedTuple

from tcfm_learner.rollouts.rollout import Outcome
from wbc_controller.core import Settings, located
from wbc_controller.scenario import Scenario
from wbc_controller.servoing import CONDITIONS, Condition, PhaseGenerator, Situation
from wbc_controller.servoing.conditions import TIME_TOLERANCE, ConditionSettings


class Verdict(NamedTuple):
    """How an episode ended, and why."""

    outcome: Outcome
    reason: str


def needs_full_plan(scenario: Scenario) -> bool:
    """Return whether success must wait for the end of the plan, as the whole path is scored."""
    learning = dict(scenario.learning) if isinstance(scenario.learning, dict | Settings) else {}
    has_priorities = any(task.priority for task in scenario.tasks.values())
    return bool(learning.get("constraints") or scenario.taught or has_priorities)


class TerminationChecker:
    """Evaluates the success and fall conditions and the time limit of the `episode` section."""

    def __init__(self, scenario: Scenario, servoing: PhaseGenerator, situation: Situation) -> None:
        self._settings = settings = scenario.episode
        self._needs_full_plan = needs_full_plan(scenario)
        self._situation = situation
        self._servoing = servoing
        self._success = self._create("success", settings.success)
        self._fall = self._create("fall", settings.fall)
        self._longest_hold = max((c.hold for c in settings.success.values()), default=0.0)

    @property
    def time_limit(self) -> float:
        """When the episode would time out if no further trajectory began, s."""
        factor, planned = self._settings.planned_time_factor, self._servoing.planned_duration
        if factor is None or planned == 0:
            return self._settings.time_limit
        return min(factor * planned + self._longest_hold, self._settings.time_limit)

    def check(self) -> Verdict | None:
        """Return the verdict, or None while the episode goes on. Call after each servoing step."""
        fallen = [name for name, condition in self._fall.items() if condition.check()]
        unmet = [name for name, condition in self._success.items() if not condition.check()]
        in_last_phase = self._servoing.in_last_phase
        # Otherwise an early success could hide a later constraint violation.
        plan_left = self._servoing.planned_duration - self._situation.time
        if self._needs_full_plan and plan_left > TIME_TOLERANCE:
            unmet.append("the end of the plan")
        if fallen:
            return Verdict("fell", ", ".join(fallen))
        if self._success and not unmet and in_last_phase:
            return Verdict("success", ", ".join(self._success))
        limit = self.time_limit if in_last_phase else self._settings.time_limit
        if self._situation.time < limit - TIME_TOLERANCE:
            return None
        if not in_last_phase:
            return Verdict("timeout", "the last phase never began")
        if unmet:
            return Verdict("timeout", f"not met: {', '.join(unmet)}")
        return Verdict("success", "lasted to the end")

    def _create(self, kind: str, settings: Mapping[str, ConditionSettings]) -> dict[str, Condition]:
        conditions = {}
        for name, condition in settings.items():
            with located(f"episode.{kind}.{name}"):
                conditions[name] = CONDITIONS.create(condition, self._situation)
        return conditions
