"""Reference generators (task servoing): from the state to the task and contact references."""

from wbc_controller.servoing.conditions import CONDITIONS, AnyCondition, Condition, Situation
from wbc_controller.servoing.generator import ReferenceGenerator
from wbc_controller.servoing.goals import (
    Goal,
    GoalFailure,
    GoalGenerator,
    GoalState,
    JointPath,
    JointTolerances,
)
from wbc_controller.servoing.phases import PhaseGenerator, Plan
from wbc_controller.servoing.settings import PhaseSettings, ServoingSettings
from wbc_controller.servoing.targets import TargetGenerator
