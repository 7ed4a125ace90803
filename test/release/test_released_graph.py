"""A client written against the first release. It passes there too, and is never to be edited."""

import json
from contextlib import closing
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from lifecycle_msgs.srv import GetState
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory
from user import STORED, describe_keys, find_lost_keys
from user_graph import NODES, Graph, open_whole_graph


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    with open_whole_graph(tmp_path_factory.mktemp("graph")) as graph:
        yield graph


@pytest.fixture
def graph(nodes):
    """The nodes, in motion. On a busy machine a slow first cycle may have set the guard off."""

    def is_moving():
        if nodes.statuses["guard"]["mode"] == "latched":
            nodes.call(Trigger, "simulator/reset")
            nodes.call(Trigger, "guard/reset")
        elif nodes.statuses["servoing"]["mode"] == "idle":
            nodes.call(Trigger, "servoing/start")
        elif nodes.statuses["guard"]["mode"] == "watching":
            return float(nodes.statuses["simulator"]["time_s"]) > 0.01
        return False

    nodes.until(is_moving)
    return nodes


@pytest.mark.parametrize("name", NODES)
def test_each_node_has_its_topics_services_parameters_and_status(graph, name):
    released = json.loads((STORED / "nodes.json").read_text())[name]
    graph.await_all(released["interfaces"], lambda: graph.describe(name))
    graph.await_all(released["status"], lambda: graph.statuses[name])
    assert set(released["parameters"]) <= set(graph.list_parameters(name))


def test_the_messages_mean_what_they_meant(graph):
    named = graph.receive(JointState, "joint_commands")
    assert named.header.frame_id.startswith("control")
    assert len(named.effort) == len(named.name) == 25
    assert set(named.name) <= set(graph.receive(JointState, "joint_states").name)
    plain = graph.receive(Float64MultiArray, "effort_controller/commands")
    assert (len(plain.data), plain.layout.dim[0].label[:7]) == (25, "control")
    columns = graph.receive(JointTrajectory, "references").joint_names
    assert {"tasks.com", "tasks.com.z", "contacts.left_sole"} <= set(columns)
    assert graph.call(GetState, "controller/get_state").current_state.label == "active"


def test_a_gain_is_tuned_and_a_bad_one_refused(graph):
    values = [Parameter("tasks.com.kp", value=kp).to_parameter_msg() for kp in (41.0, -1.0)]
    results = graph.call(SetParameters, "controller/set_parameters", parameters=values).results
    assert [result.successful for result in results] == [True, False]
    (value,) = graph.call(GetParameters, "controller/get_parameters", names=["tasks.com.kp"]).values
    assert value.double_value == 41.0


def test_the_guard_stops_reports_as_in_the_stored_fault_and_is_reset(graph):
    assert graph.call(Trigger, "guard/stop").success
    graph.await_status("guard", "mode", lambda mode: mode == "latched")
    path = graph.until(lambda: graph.statuses["guard"]["fault_report"])
    graph.until(Path(path).exists)
    report, stored = (
        json.loads(Path(path).read_text()),
        json.loads((STORED / "fault.json").read_text()),
    )
    assert find_lost_keys(describe_keys(stored), report) == []
    assert graph.call(Trigger, "simulator/reset").success
    graph.until(lambda: graph.call(Trigger, "guard/reset").success)


def test_a_cloud_becomes_obstacles(tmp_path):
    (tmp_path / "seeing.yaml").write_text(
        f"extends: {STORED / 'scenario.yaml'}\n"
        "scene: {objects: {ball: {shape: sphere, size: [0.08], position: [0.6, 0.3, 0.4]}}}\n"
        "collisions: {objects: [], cloud: {}}\n"
    )
    with closing(Graph(tmp_path)) as graph:
        for name in ("simulator", "obstacles"):
            graph.start(name, scenario=tmp_path / "seeing.yaml", lock_step=True)
        assert graph.receive(PointCloud2, "points").width > 10
        assert graph.receive(PointCloud2, "obstacles").header.frame_id == "world"
        graph.await_status("obstacles", "hulls", lambda count: count == "1")
