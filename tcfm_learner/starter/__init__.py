"""Generate a starter scenario from a URDF alone, for `tcfm init`."""

from tcfm_learner.starter.writing import write_starter
