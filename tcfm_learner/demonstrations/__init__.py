"""Learning from demonstration: read recordings, fit a GMR model or a ProMP, and reproduce it."""

from tcfm_learner.demonstrations.demonstration import Demonstration
from tcfm_learner.demonstrations.reading import read_demonstration
from tcfm_learner.demonstrations.teaching import TeachingResult, reproduce, teach
from tcfm_learner.demonstrations.writing import write_demonstration
