"""Ask-and-tell optimisers."""

from tcfm_learner.optimizers.base import Optimizer, Prior
from tcfm_learner.optimizers.catalog import OPTIMIZERS, SearchSettings, suggest_optimizer
from tcfm_learner.optimizers.minimizing import Minimum, minimize
from tcfm_learner.optimizers.space import SearchSpace
