"""Costs and constraints, and the scoring of a rollout with them."""

from tcfm_learner.costs.base import Cost
from tcfm_learner.costs.constraints import CONSTRAINTS, EpisodeConstraint
from tcfm_learner.costs.score import ABORTED, Score
from tcfm_learner.costs.scorer import COSTS, Result, Scorer, ScoringSettings, score_episode
