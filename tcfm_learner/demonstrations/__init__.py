"""Teaching: reading demonstrations, fitting a model to them, and asking it for a motion."""

from tcfm_learner.demonstrations.demonstration import Demonstration
from tcfm_learner.demonstrations.reading import read_demonstration
from tcfm_learner.demonstrations.reproducing import reproduce
from tcfm_learner.demonstrations.teaching import Lesson, teach
from tcfm_learner.demonstrations.writing import (
    is_reproduction,
    write_demonstration,
    write_reproduction,
)
