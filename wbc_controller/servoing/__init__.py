"""Servoing: references and phases over time."""

from wbc_controller.servoing.conditions import CONDITIONS, AnyCondition, Condition, Situation
from wbc_controller.servoing.phases import Plan, Servoing
from wbc_controller.servoing.settings import PhaseSettings, ServoingSettings

__all__ = [
    "CONDITIONS",
    "AnyCondition",
    "Condition",
    "PhaseSettings",
    "Plan",
    "Servoing",
    "ServoingSettings",
    "Situation",
]
