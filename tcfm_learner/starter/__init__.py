"""A first scenario for a robot of which only the URDF is known."""

from tcfm_learner.starter.search import Request, Starter, make_starter

__all__ = ["Request", "Starter", "make_starter"]
