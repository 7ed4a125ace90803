"""A first scenario for a robot of which only the URDF is known."""

from tcfm_learner.starter.writing import write_starter
