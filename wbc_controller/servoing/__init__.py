"""Reference generators: from the state to what each task and contact should do."""

from wbc_controller.servoing.conditions import CONDITIONS, AnyCondition, Condition, Situation
from wbc_controller.servoing.generator import ReferenceGenerator
from wbc_controller.servoing.phases import PhaseGenerator, Plan
from wbc_controller.servoing.settings import PhaseSettings, ServoingSettings
from wbc_controller.servoing.targets import TargetGenerator
