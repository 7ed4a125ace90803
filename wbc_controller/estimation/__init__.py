"""State estimation: the floating base, contact wrenches, and obstacles in point clouds."""

from wbc_controller.estimation.force_sensors import ForceSensors
from wbc_controller.estimation.leg_odometry import BaseEstimator
from wbc_controller.estimation.settings import EstimationSettings
