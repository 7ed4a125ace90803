"""The `estimation` section of a scenario."""

from wbc_controller.core import Name, Settings, setting
from wbc_controller.core.settings import Vector3
from wbc_controller.model import Frame, RobotModel
from wbc_controller.model.settings import Placement


class ImuSettings(Settings):
    """An IMU that gives its orientation and its angular velocity."""

    name: Name = setting("Its readings are on the topic `NAME/imu`.", "imu_sensor_broadcaster")
    frame: str | None = setting("Link or joint that carries it. Default: the URDF's root.", None)
    rpy: Vector3 = setting("How it is turned in that frame.", [0.0, 0.0, 0.0], unit="rad")

    def track(self, model: RobotModel) -> Frame:
        """Return its frame on a model."""
        return model.track(self.frame or model.root_link, Placement(rpy=self.rpy))


class ForceSensorSettings(Settings):
    """A force-torque sensor, read on the topic `NAME/wrench`. Those of one contact add up."""

    contact: str = setting("Name of the contact whose load it measures.")
    frame: str | None = setting("Frame of its readings. Default: the contact's `frame`.", None)
    opposite: bool = setting("Whether it reads what the robot exerts, not what it bears.", False)


class EstimationSettings(Settings):
    """The sensors from which the estimator finds a floating base and the contacts' wrenches."""

    imu: ImuSettings = setting("The IMU.", ImuSettings())
    force_sensors: dict[Name, ForceSensorSettings] = setting("A real robot's, by name.", {})
