"""The run mode: simulation in lock step or in real time, hardware, or a dry run."""

from enum import StrEnum

from wbc_controller.core import InputError


class RunMode(StrEnum):
    """The run mode, which all nodes of a graph must share. Statuses report it as `clock`.

    Attributes:
        LOCK_STEP: A simulator that waits for each command, so no state becomes stale.
        REAL_TIME: A simulator on the wall clock.
        HARDWARE: A real robot, which gets a pre-flight check and a torque ramp.
        DRY_RUN: A real robot that is sent nothing.
    """

    LOCK_STEP = "lock step"
    REAL_TIME = "real time"
    HARDWARE = "real time, on hardware"
    DRY_RUN = "real time, as a dry run"

    @property
    def robot_waits(self) -> bool:
        """Whether the robot's clock stands still until a command comes."""
        return self is RunMode.LOCK_STEP

    @property
    def is_real(self) -> bool:
        """Whether the robot is a physical one, which no service can reset."""
        return self in (RunMode.HARDWARE, RunMode.DRY_RUN)


def choose_run_mode(*, lock_step: bool, on_hardware: bool, dry_run: bool) -> RunMode:
    """Return the mode that a node's three parameters stand for."""
    if not on_hardware:
        if dry_run:
            raise InputError("goes with on_hardware", key="dry_run")
        return RunMode.LOCK_STEP if lock_step else RunMode.REAL_TIME
    if lock_step:
        raise InputError("a real robot does not wait", key="lock_step")
    return RunMode.DRY_RUN if dry_run else RunMode.HARDWARE
