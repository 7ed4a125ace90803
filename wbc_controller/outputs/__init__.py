"""The last stage before the robot: the limits and the safe stop of each kind of command."""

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


def make_output(settings: OutputSettings, model: RobotModel) -> Output:
    """Return the stage for the robot's interface."""
    return _OUTPUTS[model.interface](settings, model)


__all__ = ["EffortOutput", "Output", "OutputSettings", "make_output"]
