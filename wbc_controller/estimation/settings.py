"""The `estimation` section of a scenario."""

from wbc_controller.core import Name, Settings, setting
from wbc_controller.core.settings import Vector3
from wbc_controller.model import Frame, RobotModel
from wbc_controller.model.settings import Placement


class ImuSettings(Settings):
    """An IMU that reports orientation and angular velocity."""

    name: Name = setting("Its readings are on the topic `NAME/imu`.", "imu_sensor_broadcaster")
    frame: str | None = setting(
        "Link or joint on which the IMU is mounted. Default: the URDF's root.", None
    )
    rpy: Vector3 = setting("Orientation of the IMU in that frame.", [0.0, 0.0, 0.0], unit="rad")

    def track(self, model: RobotModel) -> Frame:
        """Return the IMU's frame on a model."""
        return model.track(self.frame or model.root_link, Placement(rpy=self.rpy))


class ForceSensorSettings(Settings):
    """A force-torque sensor on the topic `NAME/wrench`. Sensors of one contact are summed."""

    contact: str = setting("Name of the contact whose load it measures.")
    frame: str | None = setting("Frame of its readings. Default: the contact's `frame`.", None)
    opposite: bool = setting("True if it reads the wrench by the robot, not on the robot.", False)


class EstimationSettings(Settings):
    """The sensors used to estimate the floating base and the contact wrenches."""

    imu: ImuSettings = setting("The IMU.", ImuSettings())
    force_sensors: dict[Name, ForceSensorSettings] = setting(
        "Sensors on the real robot, by name.", {}
    )
