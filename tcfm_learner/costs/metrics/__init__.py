"""The compatibility and feasibility of tasks, at one instant."""

from tcfm_learner.costs.metrics.measures import measure_compatibility, measure_feasibility
from tcfm_learner.costs.metrics.snapshot import Snapshot
