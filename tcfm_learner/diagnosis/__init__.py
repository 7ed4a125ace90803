"""Diagnosis: why a motion fails."""

from tcfm_learner.diagnosis.explaining import explain
from tcfm_learner.diagnosis.findings import Diagnosis, Finding
from tcfm_learner.diagnosis.replay import take_snapshots
