"""Safety logic without ROS: the guard (a watchdog), activation and the pre-flight check."""

from wbc_controller.safety.activation import Activation, ControllerEvent, ControllerState
from wbc_controller.safety.checks import GuardSettings, SafetyChecks
from wbc_controller.safety.findings import Finding
from wbc_controller.safety.guard import Guard, GuardEvent, GuardState, Trip
from wbc_controller.safety.labels import Label
from wbc_controller.safety.machine import Refusal
from wbc_controller.safety.run_mode import RunMode
from wbc_controller.safety.safe_stop import SafeStop
