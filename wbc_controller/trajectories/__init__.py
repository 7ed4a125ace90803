"""Trajectory generators: smooth curves through points of any dimension."""

from typing import Annotated

from pydantic import BeforeValidator, SerializeAsAny

from wbc_controller.core import Catalog
from wbc_controller.trajectories.base import Sample, TimedSettings, Trajectory, TrajectorySettings
from wbc_controller.trajectories.dmp import Dmp
from wbc_controller.trajectories.gaussian_process import GaussianProcess
from wbc_controller.trajectories.minimum_jerk import MinimumJerk
from wbc_controller.trajectories.priority import Priority, PrioritySettings
from wbc_controller.trajectories.rbf import Rbf
from wbc_controller.trajectories.reproduced import TaughtTrajectory
from wbc_controller.trajectories.set_point import SetPoint
from wbc_controller.trajectories.spline import Spline
from wbc_controller.trajectories.time_optimal import TimeOptimal

TRAJECTORIES: Catalog[Trajectory] = Catalog(
    "trajectory type",
    Trajectory,
    {
        "set_point": SetPoint,
        "minimum_jerk": MinimumJerk,
        "spline": Spline,
        "time_optimal": TimeOptimal,
        "gaussian_process": GaussianProcess,
        "dmp": Dmp,
        "rbf": Rbf,
        "taught": TaughtTrajectory,
    },
)
AnyTrajectory = Annotated[SerializeAsAny[TrajectorySettings], BeforeValidator(TRAJECTORIES.parse)]
