"""One subclass of each kind, as a user of the first release writes them."""

import numpy as np

from tcfm_learner import Cost, EpisodeConstraint, Optimizer
from wbc_controller import (
    Controller,
    Kinematics,
    MotionTask,
    Sample,
    Space,
    Task,
    Trajectory,
    setting,
)


class Height(MotionTask):
    class Settings(MotionTask.Settings):
        frame: str = setting("Whose height to steer.")

    def set_up(self):
        self._point = self.model.track(self.settings.frame).position
        return Space(["height"])

    def compute_kinematics(self):
        point = self._point
        return Kinematics(point.value[2:].copy(), point.jacobian[2:].copy(), point.drift[2:].copy())


class FirstJoint(Task):
    """A critically damped spring on the first joint of a fixed base."""

    class Settings(Task.Settings):
        rate: float = setting("Its natural frequency.", 10.0, unit="rad/s", gt=0, live=True)

    def set_up(self):
        return Space(["angle"])

    def measure(self):
        return self.model.state.configuration[:1].copy()

    def write_rows(self, reference, age):
        rate, lag = self.settings.rate, reference.velocity - self.model.velocity[:1]
        self.rows.matrix[:] = 0.0
        self.rows.matrix[0, 0] = 1.0
        error = reference.value - self.measure()
        self.rows.target[:] = reference.acceleration + rate**2 * error + 2 * rate * lag


class Cosine(Trajectory):
    class Settings(Trajectory.Settings):
        seconds: float = setting("How long it takes.", 1.0, unit="s", gt=0)

    def __init__(self, settings, points):
        super().__init__(settings, points)
        self.duration = settings.seconds

    def evaluate(self, time):
        half, rate = (self.points[-1] - self.points[0]) / 2, np.pi / self.duration
        cosine, sine = np.cos(rate * time), np.sin(rate * time)
        position = self.points[0] + half * (1 - cosine)
        return Sample(position, half * rate * sine, half * rate**2 * cosine)

    def evaluate_emphasis(self, time):
        return np.full(self.points.shape[1], 0.5 + 0.5 * time / self.duration)


class Limp(Controller):
    def compute_command(self, references, age):
        return np.zeros(len(self.model.joint_names))


class Turntable(Controller):
    gives_velocities = True

    class Settings(Controller.Settings):
        speed: float = setting("Of the first joint.", 0.2, unit="rad/s")

    def compute_command(self, references, age):
        return self.settings.speed * np.eye(len(self.model.joint_names))[0]


class Peak(Cost):
    class Settings(Cost.Settings):
        task: str = setting("Name of a position task.")

    def compute(self, rollout):
        return float(rollout.tasks[self.settings.task].value[:, 2].max())


class Ceiling(EpisodeConstraint):
    unit = "m"

    class Settings(EpisodeConstraint.Settings):
        height: float = setting("The hand stays below it.", unit="m")

    def trace(self, rollout):
        return {"hand": self.settings.height - rollout.tasks["hand"].value[:, 2]}


class Diagonal(Optimizer):
    """Tries four points on the diagonal of the box, two at a time, and ends."""

    batch_size = 2

    def propose(self, random):
        shares = [0.2, 0.4, 0.6, 0.8][len(self.points) - 1 :][:2]
        return [np.full(self.space.dimension, share) for share in shares]
