"""Output stages: the saturation, rate limits and safe stop of each command interface."""

from wbc_controller.core import InputError
from wbc_controller.model import RobotModel
from wbc_controller.outputs.base import Output, OutputSettings
from wbc_controller.outputs.effort import EffortOutput
from wbc_controller.outputs.position import PositionOutput
from wbc_controller.outputs.velocity import VelocityOutput

_OUTPUTS: dict[str, type[Output]] = {
    "effort": EffortOutput,
    "velocity": VelocityOutput,
    "position": PositionOutput,
}


def make_output(settings: OutputSettings, model: RobotModel, *, from_velocities: bool) -> Output:
    """Return the output stage for the robot's command interface.

    A robot that was loaded without an `interface` takes whichever the control law gives.
    """
    interface = model.interface
    if from_velocities and "interface" not in model.settings.model_fields_set:
        interface = "velocity"
    if from_velocities == (interface == "effort"):
        given = "velocities" if from_velocities else "torques"
        raise InputError(f"is {interface}, but the controller gives {given}", key="robot.interface")
    model.description.check_interface(interface)
    return _OUTPUTS[interface](settings, model)
