"""The bridge on real YARP, with its fake control boards and its fake IMU."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced, and the `ros` extra is not installed")

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pinocchio as pin
from geometry_msgs.msg import WrenchStamped
from helpers import ROOT
from ros_helpers import CONTROL, GUARD_STOP, PATIENCE
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from wbc_controller.nodes.controller import PREFLIGHT_PASSED

OWN_COPY = Path(sys.prefix, "yarp")
pytestmark = pytest.mark.skipif(
    not (OWN_COPY.is_dir() or shutil.which("yarpdev")), reason="YARP is absent: `make install-yarp`"
)

JOINTS = ["base_yaw", "shoulder_pitch", "elbow", "forearm_roll", "wrist_pitch", "wrist_roll"]
PARTS = {"upper": [JOINTS[2], "unused", JOINTS[0], JOINTS[1]], "lower": JOINTS[:2:-1]}
CHANGES = {
    "controller.period": 0.01,
    "guard.timeout": 1.0,
    "hardware.yarp": {"robot": "/fake", "parts": list(PARTS), "imu": "imu", "timeout": 1.0},
}
FLOATING = {
    "robot.floating": True,
    "contacts.foot": {"type": "point", "frame": "tool"},
    "estimation.force_sensors.foot.contact": "foot",
    "hardware.yarp.wrenches.foot": "/fake/wrench:o",
}


class Lab:
    def __init__(self, probe, port):
        first = len(probe.processes)
        probe.start("yarpserver", "--ip", "127.0.0.1", "--socket", port, "--silent")
        probe.until(lambda: not subprocess.run(["yarp", "where"], capture_output=True).returncode)
        bundle = ["yarpdev", "--device", "deviceBundler", "--wrapper_device"]
        for part, names in PARTS.items():
            general = f"(Joints {len(names)}) (AxisName ({' '.join(names)}))"
            board = ["controlBoard_nws_yarp", "--attached_device", "fakeMotionControl"]
            options = [
                "--name",
                f"/fake/{part}",
                "--period",
                "0.002",
            ]  # Five states a cycle.
            configuration = probe.folder / f"{part}.ini"
            configuration.write_text(f"GENERAL {general}\n")
            probe.start(*bundle, *board, *options, "--from", configuration)
        imu = ["multipleanalogsensorsserver", "--attached_device", "fakeIMU", "--constantValue"]
        probe.start(*bundle, *imu, "true", "--name", "/fake/imu", "--period", "10")
        self.servers = [process.child for process in probe.processes[first:]]
        self.client = subprocess.Popen(
            [sys.executable, ROOT / "test" / "fake_yarp_robot.py", *PARTS],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.ask()

    def ask(self, **request):
        print(json.dumps(request), file=self.client.stdin, flush=True)
        answer = next(line for line in self.client.stdout if line.startswith("answer"))
        return json.loads(answer.removeprefix("answer"))

    def list_modes(self):
        modes = self.ask()["modes"]
        assert modes["unused"] == "position"
        return {modes[name] for name in JOINTS}


@pytest.fixture
def lab(probe, tmp_path, monkeypatch):
    """A name server of the test's own, so that no port can be a real robot's."""
    # YARP numbers its ports up from the server's, and never checks that they are free. So they
    # stay below the range that Linux gives to outgoing connections, and above Ray's.
    port = 20000 + 100 * (os.getpid() % 120)
    (tmp_path / "_test.conf").write_text(f"127.0.0.1 {port} yarp\n")
    for name, value in {"CONFIG_HOME": tmp_path, "NAMESPACE": "/test", "IP": "127.0.0.1"}.items():
        monkeypatch.setenv(f"YARP_{name}", str(value))
    if OWN_COPY.is_dir():  # Conda's YARP, lent to our Python after our own packages.
        (bindings,) = OWN_COPY.glob("lib/python3.??/site-packages/yarp.py")
        (tmp_path / "yarp.py").write_text(
            f"import sys\nsys.path.append({str(bindings.parent)!r})\n{bindings.read_text()}"
        )
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
        monkeypatch.setenv("PATH", f"{os.environ['PATH']}{os.pathsep}{OWN_COPY / 'bin'}")
        monkeypatch.setenv("LD_PRELOAD", str(OWN_COPY / "lib" / "libstdc++.so.6"))
        monkeypatch.setenv("YARP_DATA_DIRS", str(OWN_COPY / "share" / "yarp"))
    lab = Lab(probe, port)
    yield lab
    for process in (lab.client, *lab.servers):  # They take seconds to end by themselves.
        process.kill()
    lab.client.communicate()


def start_bridge(probe, changes):
    overrides = [f"{path}={json.dumps(value)}" for path, value in (CHANGES | changes).items()]
    parameters = {"scenario": "arm_reach", "on_hardware": True, "overrides": overrides}
    return probe.start_node("yarp_bridge", parameters)


def test_sensors_come_in_si_units_and_torques_go_out_only_in_torque_mode(probe, lab):
    lab.ask(degrees={"elbow": 45.0, "wrist_roll": -30.0})
    lost = start_bridge(probe, {"hardware.yarp.parts": ["upper"]})
    bridge = start_bridge(probe, FLOATING)
    assert lost.child.wait(PATIENCE) == 2
    assert "hardware.yarp.parts: cannot reach every free joint on /fake/upper" in lost.err

    joints = probe.receive(JointState, "joint_states")
    assert joints.name == JOINTS
    assert joints.position == pytest.approx([0, 0, np.pi / 4, 0, 0, -np.pi / 6])
    imu = probe.receive(Imu, "imu_sensor_broadcaster/imu")  # The fake reads 10 in every place.
    expected = pin.Quaternion(pin.rpy.rpyToMatrix(*np.radians([10, 10, 10]))).coeffs()
    assert [getattr(imu.orientation, axis) for axis in "xyzw"] == pytest.approx(expected)
    assert imu.angular_velocity.y == pytest.approx(np.radians(10))
    wrench = probe.receive(WrenchStamped, "foot/wrench").wrench
    assert (wrench.force.z, wrench.torque.x, wrench.torque.z) == (30.0, 0.1, -0.3)
    assert lab.list_modes() == {"position"}

    publisher = probe.node.create_publisher(Float64MultiArray, "effort_controller/commands", 1)
    torques = [0.1, -0.2, 0.3, -0.4, 0.5, -0.6]

    def command_until(condition, values=torques, label=CONTROL):
        message = Float64MultiArray(data=values)
        message.layout.dim = [MultiArrayDimension(label=label)]
        probe.until(lambda: publisher.publish(message) or condition())

    def await_fault(words, modes):
        probe.until(lambda: words in probe.status("yarp_bridge", "fault"))
        probe.until(lambda: lab.list_modes() == modes)
        assert probe.call("yarp_bridge/reset").success

    command_until(
        lambda: lab.ask()["torques"] == {"unused": 0, **dict(zip(JOINTS, torques, strict=True))}
    )
    command_until(lambda: lab.list_modes() == {"torque"})
    command_until(lambda: lab.list_modes() == {"position"}, label=GUARD_STOP)
    assert probe.status("yarp_bridge", "fault") == ""

    command_until(lambda: lab.list_modes() == {"torque"})
    await_fault("no command for 1000 ms", {"position"})
    for bad in ([np.nan] * 6, [0.0] * 5, [1e3] * 6):
        probe.until(lambda: not probe.status("yarp_bridge", "fault"))
        command_until(lambda: probe.status("yarp_bridge", "fault"), bad)
        probe.spin(0.1)
        await_fault("not 6 torques within the effort limits", {"position"})

    command_until(lambda: lab.list_modes() == {"torque"})
    lab.ask(idle=["elbow"])
    command_until(lambda: "not in torque mode: elbow (idle)" in probe.status("yarp_bridge"))
    await_fault("elbow", {"position", "idle"})

    command_until(lambda: lab.list_modes() == {"torque"})
    assert bridge.press_ctrl_c() == 0
    probe.until(lambda: lab.list_modes() == {"position"})


def test_a_board_that_stalls_behind_its_parts_mean_stamp_stops_the_states(probe, lab):
    """Half of the part stalls for 0.8 s, so its stamp is never as old as the timeout."""
    bridge = start_bridge(probe, {"guard.timeout": 0.5})
    probe.receive(JointState, "joint_states")
    port = f"/wbc_tcfm/{bridge.child.pid}/cycle/fake/upper/stateExt:i"
    lab.ask(relay=["/fake/upper/stateExt:o", port])
    probe.spin(0.3)
    probe.receive(JointState, "joint_states")
    lab.ask(stall=0.8)
    probe.until(lambda: "the stamps of /fake/upper fall behind" in bridge.err)
    probe.until(lambda: probe.status("yarp_bridge") == "idle")
    probe.receive(JointState, "joint_states")


def test_bindings_that_take_modes_as_yarp_4_does_are_refused_at_the_start(probe, lab, tmp_path):
    if not OWN_COPY.is_dir():
        pytest.skip("it alters the test's own copy of the bindings: `make install-yarp`")
    with (tmp_path / "yarp.py").open("a") as bindings:
        bindings.write("\nIControlMode.getControlModes = lambda self, joints, modes: True\n")
    bridge = start_bridge(probe, {})
    assert bridge.child.wait(PATIENCE) == 2
    assert "The bridge needs YARP 3.12" in bridge.err
    assert lab.list_modes() == {"position"}


def test_the_graph_passes_its_preflight_commands_and_latches_when_a_joint_faults(probe, lab):
    changes = CHANGES | {"scene.gravity": 0.5, "hardware.start_tolerance": 2.0, "hardware.ramp": 0}
    settings = [f"--set={path}={json.dumps(value)}" for path, value in changes.items()]
    lab.ask(degrees={"shoulder_pitch": 30.0, "elbow": 60.0})
    graph = probe.bringup("arm_reach", "--hardware", "--yarp", *settings)
    probe.until(lambda: PREFLIGHT_PASSED in probe.status("controller"))
    assert "joint order" not in graph.err
    assert probe.transition("activate")
    probe.until(lambda: lab.list_modes() == {"torque"})
    sent = probe.receive(JointState, "joint_commands")
    held = lab.ask()["torques"]
    assert [held[name] for name in JOINTS] == pytest.approx(sent.effort)
    assert max(map(abs, sent.effort)) > 0.1

    probe.until(lambda: probe.call("servoing/start").success)  # The fake faults beyond 1 N m.
    assert "(hw_fault)" in probe.await_mode("guard", "latched")
    assert "call yarp_bridge/reset first" in probe.call("guard/reset").message
    probe.until(lambda: "torque" not in lab.list_modes())
