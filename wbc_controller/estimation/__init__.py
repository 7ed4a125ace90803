"""State estimation: the floating base, wrenches, external torques, and obstacles in clouds."""

from wbc_controller.estimation.force_sensors import ForceSensors
from wbc_controller.estimation.leg_odometry import BaseEstimator
from wbc_controller.estimation.momentum_observer import MomentumObserver
from wbc_controller.estimation.settings import EstimationSettings
