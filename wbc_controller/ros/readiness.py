"""Whether the robot would follow references, according to the controller's and guard's statuses."""

from wbc_controller.ros.status import Mode, StatusBoard


def find_why_uncontrolled(board: StatusBoard) -> str:
    """Say why the robot is not under control, if it is not."""
    if board["guard"].mode is Mode.LATCHED:
        return "the guard is latched"
    if collision := board["controller"].collision:
        return f"the robot has collided: {collision}"
    is_in_command = board["controller"].mode in (None, Mode.ACTIVE)
    return "" if is_in_command else "the controller is not in command"


def find_why_unready(board: StatusBoard) -> str:
    """Say why a motion that began now would not be followed, if it would not."""
    controller = board["controller"]
    if reason := find_why_uncontrolled(board):
        return reason
    if not controller.is_fresh:
        return "the controller has not been heard from in the last second"
    if controller.waits_for:
        return f"the controller is not ready: {controller.waits_for}"
    return "the controller's torques are still ramping up" if controller.ramping else ""
