"""Studies: the learning loop and its storage."""

from tcfm_learner.study.folder import StudyFolder
from tcfm_learner.study.loop import Study, check_scenario, learn
from tcfm_learner.study.records import Trial, find_best
from tcfm_learner.study.settings import LearningScenario
