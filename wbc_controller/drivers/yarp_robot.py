"""A robot's control boards and sensors, through YARP 3. Outside this file, all is in SI units."""

import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from wbc_controller.core import Array, InputError
from wbc_controller.drivers.settings import YarpSettings
from wbc_controller.model import Imu, RobotModel

_MODES = ("torque", "position", "idle", "hw_fault")
_CARRIER = "fast_tcp"
"""Over UDP, the default carrier, a joint's torque command could be lost unnoticed."""

_IMU_TIMEOUT = 0.1


class Encoders(NamedTuple):
    """Joint measurements of shape (joints,), in s, rad, rad/s and N m. Torques may be absent."""

    stamps: Array
    positions: Array
    velocities: Array
    torques: Array | None


class Part(NamedTuple):
    """A control board server: its port, its number of joints, and one free joint's model index."""

    port: str
    joint_count: int
    free_joint: int


class YarpRobot:
    """A client of the robot's ports. Opening it changes nothing on the robot.

    Attributes:
        parts: The control boards that have a free joint.
    """

    def __init__(self, settings: YarpSettings, model: RobotModel, *, with_imu: bool) -> None:
        """Connect, or raise `InputError` with what could not be reached."""
        self._yarp = yarp = _import_yarp()
        self._names = model.joint_names
        self._to_si = np.where(model.actuators.is_sliding, 1.0, np.pi / 180)
        self._modes = {mode: getattr(yarp, f"VOCAB_CM_{mode.upper()}") for mode in _MODES}
        self._local = f"/wbc_tcfm/{os.getpid()}"
        self._opened: list[Any] = []
        self._switcher = ThreadPoolExecutor(1)
        yarp.Network.init()
        if not yarp.Network.checkNetwork(2.0):
            raise InputError("no YARP name server answers. Does `yarp where` find one?")
        try:
            boards = self._open_boards(settings, "cycle")
            self._encoders = boards.viewIEncodersTimed()
            self._control_modes = boards.viewIControlMode()
            self._check_bindings()
            self.parts = list(self._survey_parts(settings))
            self._torque_control = boards.viewITorqueControl()
            self._mode_setter = self._open_boards(settings, "modes").viewIControlMode()
            self._imu = self._open_imu(settings) if with_imu else None
            self._ports = {name: self._open_port(name, p) for name, p in settings.wrenches.items()}
        except InputError:
            self.close()
            raise

    def read_encoders(self) -> Encoders | None:
        """Return the latest measurements, or None if a board has none that is recent."""
        count = len(self._names)  # YARP does not check the length of a vector that it fills.
        positions, stamps, velocities, torques = (self._yarp.DVector(count) for _ in range(4))
        if not self._encoders.getEncodersTimed(positions, stamps):
            return None
        if not self._encoders.getEncoderSpeeds(velocities):
            return None
        measured = np.array(torques) if self._torque_control.getTorques(torques) else None
        angles, speeds = self._to_si * np.array(positions), self._to_si * np.array(velocities)
        return Encoders(np.array(stamps), angles, speeds, measured)

    def read_imu(self) -> tuple[float, Imu] | None:
        """Return the latest reading and its stamp (s), if there is a recent one."""
        if self._imu is None:
            return None
        orientation, gyroscope = self._imu
        rpy, turning = self._yarp.Vector(3), self._yarp.Vector(3)
        stamps = (
            orientation.getOrientationSensorMeasureAsRollPitchYaw(0, rpy),
            gyroscope.getThreeAxisGyroscopeMeasure(0, turning),
        )
        if min(stamps) < 0:  # A failed read returns a negative stamp.
            return None
        rotation = pin.rpy.rpyToMatrix(np.radians(_to_array(rpy)))
        quaternion = pin.Quaternion(rotation).coeffs().copy()
        return min(stamps), Imu(quaternion, np.radians(_to_array(turning)))

    def read_wrenches(self) -> Mapping[str, Array]:
        """Return the force (N) and moment (N m) of each sensor that has sent new ones."""
        vectors = {name: port.read(False) for name, port in self._ports.items()}
        return {n: _to_array(v) for n, v in vectors.items() if v is not None and v.size() == 6}

    def send_torques(self, torques: Array) -> None:
        """Send a torque (N m) to each joint. YARP does not say whether they arrive."""
        for joint, torque in enumerate(torques.tolist()):
            self._torque_control.setRefTorque(joint, torque)

    def set_mode(self, mode: str, joints: Sequence[str]) -> Future[object]:
        """Request a control mode without blocking. Only `find_mismatches` confirms the switch.

        A real robot takes milliseconds for each joint, during which states and torques must flow.
        """
        indices = self._yarp.IVector([self._names.index(name) for name in joints])
        modes = self._yarp.IVector(len(joints), self._modes[mode])
        return self._switcher.submit(self._mode_setter.setControlModes, len(joints), indices, modes)

    def find_mismatches(self, mode: str) -> dict[str, str]:
        """Return the actual control mode of each joint that is not in `mode`."""
        codes = self._yarp.IVector(len(self._names))
        if not self._control_modes.getControlModes(codes):
            return dict.fromkeys(self._names, "unknown")
        names = {code: name for name, code in self._modes.items()}
        found = (names.get(code) or self._yarp.decode(code) for code in codes)
        return {name: got for name, got in zip(self._names, found, strict=True) if got != mode}

    def close(self) -> None:
        """Close the ports."""
        self._switcher.shutdown()
        while self._opened:
            self._opened.pop().close()
        self._yarp.Network.fini()

    def _check_bindings(self) -> None:
        """YARP 4 opens the same ports, and would fail only once modes are set."""
        try:
            self._control_modes.getControlModes(self._yarp.IVector(len(self._names)))
        except TypeError as error:
            raise InputError(
                "these YARP bindings take control modes in another form, as those of YARP 4 do. "
                "The bridge needs YARP 3.12, and so does the robot."
            ) from error

    def _survey_parts(self, settings: YarpSettings) -> Iterator[Part]:
        for part in settings.parts:
            port, local = f"{settings.robot}/{part}", f"{self._local}/survey/{part}"
            options = self._make_options(
                "remote_controlboard", remote=port, local=local, carrier=_CARRIER
            )
            board = self._open(options, port, "parts")
            count = board.viewIEncoders().getAxes()
            names = [board.viewIAxisInfo().getAxisName(axis) for axis in range(count)]
            self._opened.pop().close()
            if free := [name for name in names if name in self._names]:
                yield Part(port, count, self._names.index(free[0]))

    def _open_boards(self, settings: YarpSettings, purpose: str) -> Any:
        local = f"{self._local}/{purpose}"
        boards = [f"{settings.robot}/{part}" for part in settings.parts]
        options = self._make_options("remotecontrolboardremapper", localPortPrefix=local)
        self._put_list(options, "axesNames", self._names)
        self._put_list(options, "remoteControlBoards", boards)
        for_each_board = options.addGroup("REMOTE_CONTROLBOARD_OPTIONS")
        for_each_board.put("carrier", _CARRIER)
        for_each_board.put("writeStrict", "on")  # Or each joint's torque replaces the last one's.
        return self._open(options, f"every free joint on {', '.join(boards)}", "parts")

    def _open_imu(self, settings: YarpSettings) -> tuple[Any, Any]:
        remote = f"{settings.robot}/{settings.imu}"
        options = self._make_options(
            "multipleanalogsensorsclient",
            remote=remote,
            local=f"{self._local}/imu",
            carrier=_CARRIER,
            timeout=_IMU_TIMEOUT,
        )
        driver = self._open(options, remote, "imu")
        orientation, gyroscope = driver.viewIOrientationSensors(), driver.viewIThreeAxisGyroscopes()
        if not (orientation.getNrOfOrientationSensors() and gyroscope.getNrOfThreeAxisGyroscopes()):
            cause = f"{remote} lacks an orientation sensor or a gyroscope"
            raise InputError(cause, key="hardware.yarp.imu")
        return orientation, gyroscope

    def _open_port(self, name: str, remote: str) -> Any:
        port, local = self._yarp.BufferedPortVector(), f"{self._local}/wrenches/{name}"
        self._opened.append(port)
        if not (port.open(local) and self._yarp.Network.connect(remote, local, _CARRIER)):
            raise InputError(f"cannot read {remote}", key=f"hardware.yarp.wrenches.{name}")
        return port

    def _make_options(self, device: str, **values: str | float) -> Any:
        options = self._yarp.Property()
        for key, value in {"device": device, **values}.items():
            options.put(key, value)
        return options

    def _put_list(self, options: Any, key: str, words: Sequence[str]) -> None:
        """Add the words one by one, so that YARP parses no name as syntax."""
        holder = self._yarp.Bottle()
        entries = holder.addList()
        for word in words:
            entries.addString(word)
        options.put(key, holder.get(0))

    def _open(self, options: Any, subject: str, key: str) -> Any:
        driver = self._yarp.PolyDriver()
        if not driver.open(options):
            cause = f"cannot reach {subject}; YARP's own message is above"
            raise InputError(cause, key=f"hardware.yarp.{key}")
        self._opened.append(driver)
        return driver


def _import_yarp() -> Any:
    try:
        import yarp
    except ImportError as error:
        raise InputError(
            f"YARP's Python bindings cannot be imported ({error}). Build YARP 3.12 with "
            "YARP_COMPILE_BINDINGS and CREATE_PYTHON for this Python, and add them to PYTHONPATH."
        ) from error
    return yarp


def _to_array(vector: Any) -> Array:
    return np.array([vector.get(index) for index in range(vector.size())])
