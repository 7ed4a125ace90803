"""Live goals: poses, twists and joint trajectories that arrive while the robot runs."""

from wbc_controller.servoing.goals.generator import GoalGenerator
from wbc_controller.servoing.goals.goal import Goal, GoalFailure, GoalState
from wbc_controller.servoing.goals.joint_path import JointPath
from wbc_controller.servoing.goals.joints import JointTolerances
