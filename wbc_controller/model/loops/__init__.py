"""Closed kinematic chains, in actuator coordinates. Mronga (2022), section 6.3."""

from wbc_controller.model.loops.closure import Closure
from wbc_controller.model.loops.projection import LoopTerms
