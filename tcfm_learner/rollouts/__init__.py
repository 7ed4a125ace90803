"""Rollouts: run an episode of a scenario, and record it."""

from tcfm_learner.rollouts import aliases
from tcfm_learner.rollouts.in_process import run_episode
from tcfm_learner.rollouts.pool import ProcessPool
from tcfm_learner.rollouts.ray_cluster import RayCluster
from tcfm_learner.rollouts.rollout import Outcome, Rollout, Summary
from tcfm_learner.rollouts.runner import Runner, RunnerError
from tcfm_learner.rollouts.workers import Workers
