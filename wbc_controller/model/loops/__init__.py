"""Closed chains: a tree whose passive joints follow from its actuators (Mronga, 2022, 6.3)."""

from wbc_controller.model.loops.closure import Closure
from wbc_controller.model.loops.projection import LoopTerms
