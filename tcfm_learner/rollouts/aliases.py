"""Backward compatibility: names of the first release that have been replaced."""

from tcfm_learner.rollouts.rollout import Rollout
from tcfm_learner.rollouts.termination import needs_full_plan
from wbc_controller import Scenario

Rollout.compute_pressure_centre = Rollout.compute_centre_of_pressure  # type: ignore[attr-defined]
Scenario.is_judged_whole = property(needs_full_plan)  # type: ignore[attr-defined]
