"""The ROS graph, reached only as the first release's manual says."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
import uuid
from unittest.mock import patch

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from rcl_interfaces.srv import ListParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from service_caller import ServiceCaller
from user import STORED

PATIENCE = 120.0
"""Only ends a test that hangs, s."""


class Graph:
    """Nodes that are started one by one, in a namespace of their own, and a client of them."""

    def __init__(self, folder):
        self.folder, self.namespace = folder, f"/release_{uuid.uuid4().hex[:8]}"
        self._context = rclpy.Context()
        with patch.dict(os.environ, FASTDDS_BUILTIN_TRANSPORTS="UDPv4"):
            rclpy.init(context=self._context)
            self.node = rclpy.create_node("user", namespace=self.namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._processes, self.statuses = [], {}
        self.node.create_subscription(DiagnosticStatus, "status", self._take_status, 50)

    def start(self, name, **parameters):
        package = "tcfm_learner" if name == "learner" else "wbc_controller"
        command = [sys.executable, "-m", f"{package}.nodes.{name}", "--ros-args"]
        command += ["-r", f"__ns:={self.namespace}"]
        for key, value in parameters.items():
            command += ["-p", f"{key}:={json.dumps(value, default=str)}"]
        environment = os.environ | {"ROS_HOME": str(self.folder)}
        self._processes.append(subprocess.Popen(command, cwd=self.folder, env=environment))

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline, self.statuses
            assert all(process.poll() is None for process in self._processes)
            self._executor.spin_once(0.02)
        return result

    def await_all(self, wanted, list_present):
        with contextlib.suppress(AssertionError):  # The next line says more.
            self.until(lambda: set(wanted) <= set(list_present()))
        assert set(wanted) <= set(list_present()), set(wanted) - set(list_present())

    def await_status(self, name, key, is_wanted=bool):
        self.until(lambda: is_wanted(self.statuses.get(name, {}).get(key, "")))
        return self.statuses[name][key]

    def receive(self, kind, topic, is_wanted=lambda message: True):
        heard = []
        subscription = self.node.create_subscription(
            kind, topic, heard.append, qos_profile_sensor_data
        )
        message = self.until(lambda: next(filter(is_wanted, heard), None))
        self.node.destroy_subscription(subscription)
        return message

    def call(self, kind, service, **fields):
        return ServiceCaller(self.node, kind, service, self.until).call(**fields)

    def describe(self, name):
        """Return what a node publishes, subscribes to and serves, each as `ROLE NAME TYPE`."""
        queries = {
            "publishes": self.node.get_publisher_names_and_types_by_node,
            "subscribes": self.node.get_subscriber_names_and_types_by_node,
            "serves": self.node.get_service_names_and_types_by_node,
        }
        return {
            f"{role} {path.removeprefix(self.namespace + '/')} {types[0]}"
            for role, query in queries.items()
            for path, types in query(name, self.namespace)
        }

    def list_parameters(self, name):
        return self.call(ListParameters, f"{name}/list_parameters").result.names

    def close(self):
        for process in self._processes:
            process.send_signal(signal.SIGTERM)
        for process in self._processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(20)
            process.kill()
        self._executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)

    def _take_status(self, status):
        self.statuses.setdefault(status.name, {}).update({p.key: p.value for p in status.values})


NODES = ("simulator", "guard", "controller", "servoing", "monitor", "estimator", "learner")


@contextlib.contextmanager
def open_whole_graph(folder):
    """Give the nodes of a simulation and a waiting learner, on the stored iCub."""
    scenario = json.loads((STORED / "sit_to_stand" / "study.json").read_text())["scenario"]
    scenario["simulation"]["estimator"] = True
    scenario["guard"]["timeout"] = 1.0
    # It stays seated, for as long as the tests take.
    scenario["phases"]["leave_bench"]["when"] = {"type": "time", "above": 1000.0}
    stay = {"relative": True, "waypoints": {"middle": [0.0, 0.0, 0.005]}, "goal": [0.0, 0.0, 0.01]}
    scenario["tasks"]["com"]["trajectory"] |= stay
    scenario["learning"]["parameters"] = {"tasks.com.kp": {"lower": 1.0, "upper": 1000.0}}
    (folder / "icub.yaml").write_text(json.dumps(scenario))
    own = {"controller": {"autostart": True}, "guard": {"fault_folder": folder / "faults"}}
    own["simulator"] = {"speed": 0.05}
    with contextlib.closing(Graph(folder)) as graph:
        for name in NODES:
            graph.start(name, scenario=folder / "icub.yaml", lock_step=True, **own.get(name, {}))
        for name in NODES:
            graph.await_status(name, "mode")
        graph.await_status("controller", "mode", lambda mode: mode == "active")
        yield graph
