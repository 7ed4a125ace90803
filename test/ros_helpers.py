"""Real nodes in processes of their own, and a node to question them with. Benchmarks use it too."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from helpers import ROOT, keep_off_the_network
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import (
    DescribeParameters,
    GetParameters,
    ListParameters,
    SetParametersAtomically,
)
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from release.service_caller import ServiceCaller
from std_msgs.msg import String
from std_srvs.srv import Trigger

from tcfm_learner.ros.graph import NodeSpec
from wbc_controller.ros.parameters.descriptors import from_ros
from wbc_controller.ros.process import avoid_shared_memory
from wbc_controller.ros.rclpy_internals import show_to_executor
from wbc_controller.ros.transport.topics import make_qos

PATIENCE = 240.0
"""No test waits on the clock to judge; this only ends one that hangs."""


# The released labels, spelt out so that a change to them fails.
CONTROL, SAFE_COMMAND = "control", "safe command: "
CONTROLLER_STOP, GUARD_STOP = "stop by the controller", "stop by the guard"
CONTROLLER_FAILED = "stop, as the controller failed"


def read_label(command):
    return command.layout.dim[0].label if command.layout.dim else ""


def is_running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def build_workspace(workspace):
    """Build the package with colcon. Return the words that run a command with it sourced."""
    generated = shutil.ignore_patterns(".*", "*.egg-info", "build", "install", "log", "studies")
    shutil.copytree(ROOT, workspace / "src" / "wbc_tcfm", ignore=generated)
    subprocess.run([sys.executable, "-m", "colcon", "build"], cwd=workspace, check=True)
    shutil.rmtree(workspace / "src")
    path = f"PATH={Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return ["env", path, "bash", "-c", '. "$0" && exec "$@"', workspace / "install" / "setup.bash"]


class Process:
    """A command in a process group of its own, as in a terminal."""

    def __init__(self, command, folder):
        name = uuid.uuid4().hex[:8]
        self._out, self._err = Path(folder, f"{name}.out"), Path(folder, f"{name}.err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.child = subprocess.Popen(
                [str(word) for word in command],
                stdout=out,
                stderr=err,
                cwd=folder,
                env=os.environ | {"ROS_HOME": str(folder), "PYTHONUNBUFFERED": "1"},
                process_group=0,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    @property
    def pids(self):
        """Of the nodes that `tcfm bringup` started first."""
        return {name: int(pid) for name, pid in re.findall(r"(\w+) \(pid (\d+)\)", self.err)}

    def press_ctrl_c(self):
        os.killpg(self.child.pid, signal.SIGINT)
        return self.child.wait(PATIENCE)

    def end(self):
        if self.child.poll() is None:
            with suppress(subprocess.TimeoutExpired):
                self.press_ctrl_c()
        with suppress(ProcessLookupError):
            os.killpg(self.child.pid, signal.SIGKILL)


class Probe:
    """A node in a namespace of its own, and the processes that it started there."""

    def __init__(self, folder):
        keep_off_the_network()
        self.folder = folder
        self.namespace = f"/test_{uuid.uuid4().hex[:8]}"
        self.context = rclpy.Context()
        with patch.dict(os.environ):  # The nodes must come to this choice by themselves.
            avoid_shared_memory()  # Or a node frozen while it writes to us stalls the others.
            rclpy.init(context=self.context)
            self.node = rclpy.create_node("probe", namespace=self.namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.processes, self._callers = [], {}
        self.statuses, self.diagnostics = {}, {}
        latched = make_qos(50, transient_local=True)
        self.node.create_subscription(DiagnosticStatus, "status", self._take_status, latched)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._take_diagnostics, 10)

    def start(self, *command):
        self.processes.append(Process(command, self.folder))
        return self.processes[-1]

    def bringup(self, *arguments):
        command = [sys.executable, "-m", "tcfm_learner", "bringup"]
        return self.start(*command, *arguments, "--namespace", self.namespace)

    def start_node(self, name, parameters, *arguments, package="wbc_controller"):
        spec = NodeSpec(name, f"{package}.nodes.{name}", self.namespace, parameters)
        return self.start(sys.executable, "-m", spec.module, *spec.make_arguments(), *arguments)

    def until(self, condition):
        """Spin until the condition gives something, and return that."""
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            logs = (process.err for process in self.processes)
            assert time.monotonic() < deadline, "\n".join([str(self.statuses), *logs])
            self.executor.spin_once(0.02)
        return result

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.executor.spin_once(0.02)

    def status(self, role, key="message"):
        return self.statuses.get(role, {}).get(key, "")

    def await_mode(self, role, mode):
        self.until(lambda: self.status(role, "mode") == mode)
        return self.status(role)

    @contextmanager
    def listening(self, kind, topic, qos=None):
        messages = []
        qos = qos or make_qos(1000, reliable=False)
        subscription = self.node.create_subscription(kind, topic, messages.append, qos)
        try:
            yield messages
        finally:
            self.node.destroy_subscription(subscription)

    def receive(self, kind, topic, condition=lambda message: True, qos=None):
        """Return the first message from now on that meets a condition."""
        with self.listening(kind, topic, qos or make_qos(1, reliable=False)) as messages:
            self.until(lambda: messages and condition(messages[-1]))
        return messages[-1]

    def call(self, name, kind=Trigger, **fields):
        if name not in self._callers:
            self._callers[name] = ServiceCaller(self.node, kind, name, self.until)
        return self._callers[name].call(**fields)

    def set(self, node, values):
        parameters = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
        name = f"{node}/set_parameters_atomically"
        return self.call(name, SetParametersAtomically, parameters=parameters).result

    def get(self, node, name):
        (value,) = self.call(f"{node}/get_parameters", GetParameters, names=[name]).values
        message = Parameter(name).to_parameter_msg()
        message.value = value
        return from_ros(Parameter.from_parameter_msg(message))

    def describe(self, node):
        names = self.call(f"{node}/list_parameters", ListParameters).result.names
        answer = self.call(f"{node}/describe_parameters", DescribeParameters, names=names)
        return dict(zip(names, answer.descriptors, strict=True))

    def transition(self, label="", number=0, node="controller"):
        request = ChangeState.Request()
        request.transition.label, request.transition.id = label, number
        return self.call(f"{node}/change_state", ChangeState, transition=request.transition).success

    def lifecycle_state(self):
        return self.call("controller/get_state", GetState).current_state.label

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with ThreadPoolExecutor() as pool:
            list(pool.map(Process.end, self.processes))
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self.context)

    def _take_status(self, status):
        values = {pair.key: pair.value for pair in status.values}
        pid = int(status.hardware_id.rpartition(":")[2])
        self.statuses[status.name] = values | {"message": status.message, "pid": pid}

    def _take_diagnostics(self, array):
        for status in array.status:
            namespace, _, role = f"/{status.name}".rpartition("/")
            if namespace == self.namespace:
                self.diagnostics[role] = status


class Tapped(NamedTuple):
    """When DDS sent and received a message, ns on the wall clock, and what was read from it."""

    sent: int
    received: int
    content: object


class Tap:
    """Records a topic with DDS's own times, and never wakes Python for it."""

    def __init__(self, probe, kind, topic, read_content):
        self.messages, self._kind, self._read_content = [], kind, read_content
        qos = make_qos(5000, reliable=False)
        self._subscription = probe.node.create_subscription(kind, topic, print, qos, raw=True)
        show_to_executor(probe.node, self._subscription, False)

    def read(self):
        """Take in the messages that are waiting, and return all so far."""
        while taken := self._subscription.handle.take_message(self._kind, True):
            buffer, info = taken
            times = info["source_timestamp"], info["received_timestamp"]
            self.messages.append(Tapped(*times, self._read_content(buffer)))
        return self.messages


class StandInRobot:
    """Starts `stand_in_robot.py` in a probe's namespace, and talks to it."""

    def __init__(self, probe, scenario, changes):
        self.probe, self.truth = probe, {}
        script, remap = Path(__file__).with_name("stand_in_robot.py"), f"__ns:={probe.namespace}"
        probe.start(
            sys.executable, script, scenario, json.dumps(changes), "--ros-args", "-r", remap
        )
        self._orders = probe.node.create_publisher(String, "stand_in/orders", 1)
        probe.node.create_subscription(
            String, "stand_in/truth", lambda message: self.truth.update(json.loads(message.data)), 1
        )
        probe.until(lambda: self.truth)

    def order(self, **orders):
        """Replace the orders, and wait until it has them."""
        self.probe.until(self._orders.get_subscription_count)
        self._orders.publish(String(data=json.dumps(orders)))
        self.probe.until(lambda: self.truth["orders"] == orders)


def bring_up(probe, scenario, changes, *options):
    """Start a stand-in robot, and the graph on it, with the patience that a busy machine needs."""
    changes = {"controller.period": 0.01, "guard.timeout": 1.0} | changes
    robot = StandInRobot(probe, scenario, changes)
    settings = [f"--set={path}={json.dumps(value)}" for path, value in changes.items()]
    return robot, probe.bringup(scenario, "--hardware", *settings, *options)


@contextmanager
def frozen(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


ROBOT_FAULTS = {
    "joint names: the robot does not report l_hip_pitch (it has L_hip_pitch)": {
        "first_name": "L_hip_pitch"
    },
    "joint order: commands have no names": {"reversed": True},
    "command interface: each effort would be taken as 'position'": {"interface": "position"},
    "state rate: states come at": {"every": 10},
    "state age: they arrive 2": {"late": 2.02},
    "one message names l_knee more than once": {"extra_name": "l_knee"},
    "looks like degrees": {"unit": 57.29578},
    "pose: outside the limits: l_hip_pitch": {"offset": 1.5},
    "nothing on imu_sensor_broadcaster/imu": {"no_imu": True},
    "contacts: left_sole is tilted": {"orientation": [0.2, 0.0, 0.0, 0.98]},
    "joint states: none arrive": {"silent": True},
}
"""What the pre-flight check should say, for orders to a stand-in iCub."""
