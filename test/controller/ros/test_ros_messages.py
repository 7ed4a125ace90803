"""Translation between messages and the controller's own types."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced, and the `ros` extra is not installed")

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
from helpers import Loop, draw_state
from hypothesis import given
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from numpy.testing import assert_allclose, assert_array_equal
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from wbc_controller import InputError, RobotState, load_scenario
from wbc_controller.model.links import LinkTree
from wbc_controller.model.urdf.publishing import write_urdf
from wbc_controller.ros.drawing.overlay import Overlay
from wbc_controller.ros.transport.geometry import make_transform, read_vector, write_pose
from wbc_controller.ros.transport.reference_codec import ReferenceCodec
from wbc_controller.ros.transport.state_reader import StateReader
from wbc_controller.ros.transport.topics import SECOND, make_header
from wbc_controller.safety.fault_report import FaultLog
from wbc_controller.safety.run_mode import RunMode
from wbc_controller.scenario import build_model, build_task_set

MILLISECOND = SECOND // 1000
BALANCE = load_scenario("icub_balance")


@pytest.fixture(scope="module")
def icub():
    return build_model(BALANCE)


class Robot:
    """Gives a reader its messages."""

    def __init__(self, model, *, lock_step=False):
        self.model, self.states = model, []
        self.reader = StateReader(
            BALANCE,
            model,
            self.states.append,
            run_mode=RunMode.LOCK_STEP if lock_step else RunMode.REAL_TIME,
        )
        self.take_base, self.take_joints = (source.take for source in self.reader.sources)

    def send_base(self, stamp):
        message = Odometry(header=make_header(stamp))
        write_pose(message.pose.pose, self.model.start.configuration[:7])
        self.take_base(serialize_message(message))

    def send_joints(self, stamp, names=None, **fields):
        names = names or self.model.joint_names
        values = [self.find_value(name) for name in names]
        fields = {"position": values, "velocity": [-value for value in values]} | fields
        message = JointState(header=make_header(stamp), name=names, **fields)
        self.take_joints(serialize_message(message))

    def send(self, stamp):
        self.send_base(stamp)
        self.send_joints(stamp)

    @staticmethod
    def find_value(name):
        return float(sum(index * ord(letter) for index, letter in enumerate(name)))


@given(seed=st.integers(0, 1000), parts=st.integers(1, 6), lock_step=st.booleans())
def test_joints_come_in_any_order_among_others_and_in_parts(icub, seed, parts, lock_step):
    random, robot = np.random.default_rng(seed), Robot(icub, lock_step=lock_step)
    for cycle in range(3):
        names = random.permutation([*icub.joint_names, "gripper", "neck_yaw"])
        messages = [None, *(part.tolist() for part in np.array_split(names, parts))]
        for index in random.permutation(len(messages)):
            stamp = SECOND + cycle * MILLISECOND
            robot.send_joints(stamp, messages[index]) if index else robot.send_base(stamp)
        assert len(robot.states) == cycle + 1
    state, expected = robot.states[-1], [robot.find_value(name) for name in icub.joint_names]
    assert_array_equal(state.configuration, [*icub.start.configuration[:7], *expected])
    assert_array_equal(state.velocity[6:], -np.array(expected))
    assert (state.time, state.torques) == (0.002, None)


def test_a_reader_that_polls_finds_each_joint_s_newest_value_among_many_messages(icub, probe):
    states = []
    reader = StateReader(BALANCE, icub, states.append)
    reader.subscribe(probe.node)
    base = probe.node.create_publisher(Odometry, "base_state", 1)
    joints = probe.node.create_publisher(JointState, "joint_states", 100)
    probe.until(lambda: base.get_subscription_count() and joints.get_subscription_count())
    header, expected = make_header(SECOND), {}
    base.publish(Odometry(header=header))
    for value, name in enumerate([*icub.joint_names, *10 * ["l_knee"]]):
        expected[name] = value
        joints.publish(JointState(header=header, name=[name], position=[value], velocity=[0]))
    probe.until(lambda: reader.poll() or states)
    assert states[0].configuration[7:].tolist() == list(expected.values())


def test_no_state_is_made_of_old_parts(icub):
    robot = Robot(icub)
    robot.send(SECOND)
    robot.send(SECOND)
    assert robot.reader.describe_wait() == "nothing new on joint_states"
    robot.send_joints(SECOND + 1, icub.joint_names[1:])
    assert robot.reader.describe_wait() == f"nothing new on joint_states for {icub.joint_names[0]}"
    robot.send_joints(SECOND + 2, velocity=[])
    assert "25 positions and 0 velocities" in robot.reader.describe_wait()
    robot.send_joints(SECOND + 50 * MILLISECOND)
    assert robot.reader.describe_wait().startswith("nothing on base_state")
    assert len(robot.states) == 1


@pytest.mark.parametrize(("lock_step", "spread"), [(False, 31 * MILLISECOND), (True, 1)])
def test_no_state_is_made_of_joints_that_were_measured_far_apart(icub, lock_step, spread):
    robot, (first, *others) = Robot(icub, lock_step=lock_step), icub.joint_names
    robot.send_joints(SECOND - spread, [first])
    robot.send_base(SECOND)
    robot.send_joints(SECOND, others)
    assert f"the stamps of {first} are up to" in robot.reader.describe_wait()
    assert not robot.states
    robot.send_joints(SECOND - spread + (1 if lock_step else MILLISECOND), [first])
    assert len(robot.states) == 1


def test_a_leap_of_the_clock_begins_a_new_run(icub):
    robot = Robot(icub)
    for milliseconds in (5000, 5500, 7000, 7001, 1000, 1002):
        robot.send(milliseconds * MILLISECOND)
    assert [state.time for state in robot.states] == [0, 0.5, 0, 0.001, 0, 0.002]


def test_messages_without_a_stamp_count_as_new(icub):
    robot = Robot(icub)
    robot.send(0)
    robot.send(0)
    assert 0 == robot.states[0].time < robot.states[1].time


@pytest.fixture(scope="module")
def seated():
    return Loop(load_scenario("icub_sit_to_stand", {"tasks.chest.type": "pose"})).run(0.5)


def test_references_cross_the_wire_exactly(seated):
    sent = seated.references._replace(contacts=(True, False, False, True))
    codec = ReferenceCodec(seated.controller.task_set)
    message = deserialize_message(codec.encode(sent, SECOND), JointTrajectory)
    received = codec.decode(serialize_message(message), 0.5)
    assert received.contacts == sent.contacts
    for before, after in zip(sent.tasks, received.tasks, strict=True):
        assert all(map(np.array_equal, before, after))
    column = message.joint_names.index("tasks.com.z")
    assert message.points[0].velocities[column] == sent.tasks[0].velocity[2] != 0

    with pytest.raises(InputError, match="other tasks or contacts"):
        ReferenceCodec(build_task_set(load_scenario("icub_balance"))).decode(
            serialize_message(message), 0.0
        )
    message.points = []
    with pytest.raises(InputError):
        codec.decode(serialize_message(message), 0.0)


def test_at_rest_the_drawn_forces_carry_the_weight_from_under_the_centre_of_mass():
    loop = Loop(load_scenario("icub_sit_to_stand", {"tasks.com.trajectory": None})).run(1.5)
    markers = {}
    for marker in Overlay(loop.controller.task_set).draw(loop.references):
        markers.setdefault(marker.ns, []).append(marker)
    com, pressure = (
        read_vector(markers[n][0].pose.position) for n in ("com", "centre_of_pressure")
    )
    assert_allclose(pressure, [*com[:2], 0], atol=2e-3)
    arrows = np.array([[read_vector(p) for p in m.points] for m in markers["contact_forces"]])
    assert_allclose((arrows[:, 1] - arrows[:, 0]).sum(axis=0), [0, 0, 0.4], atol=4e-3)
    outline = np.array([read_vector(point) for point in markers["support_polygon"][0].points])
    assert_allclose(
        [outline.min(axis=0), outline.max(axis=0)],
        [[-0.084, -0.13, 0], [0.093, 0.13, 0]],
        atol=3e-3,
    )


@pytest.mark.parametrize(("name", "link"), [("icub_balance", "l_hand"), ("arm_reach", "tool")])
def test_the_transforms_chain_from_the_world_to_every_link(name, link):
    model = build_model(load_scenario(name, {"start.position": [1.0, 2.0, 3.0]}))
    state, tree = draw_state(model, 0), LinkTree(model)
    poses = tree.compute_fixed() + tree.compute_moving(state.configuration)
    transforms = {message.child_frame_id: message for message in map(make_transform, poses)}
    links = {element.get("name") for element in model.description.robot.findall("link")}
    assert set(transforms) == links - {"world"}
    model.update(state)
    expected, pose = model.track(link), pin.SE3.Identity()
    while link != "world":
        shift, turn = transforms[link].transform.translation, transforms[link].transform.rotation
        pose = pin.XYZQUATToSE3(np.array([*read_vector(shift), *read_vector(turn), turn.w])) * pose
        link = transforms[link].header.frame_id
    assert_allclose(pose.translation, expected.position.value, atol=1e-9)
    assert_allclose(pose.rotation, expected.rotation, atol=1e-9)


def test_the_published_description_names_meshes_that_exist(icub):
    meshes = list(ElementTree.fromstring(write_urdf(icub.description)).iter("mesh"))
    assert len(meshes) > 30
    assert all(Path(mesh.get("filename").removeprefix("file://")).is_file() for mesh in meshes)


def test_a_fault_report_holds_the_last_second_as_strict_json(tmp_path):
    log = FaultLog(["lift"])
    for cycle in range(25):
        log.add_state(RobotState(cycle / 8, np.array([cycle]), np.array([np.nan])))
        log.add_command([2.0], 'a "label"')
    report = log.make_report('a "cause" }', tmp_path / "new")
    report.save()
    stored = json.loads(report.path.read_text(), parse_constant=pytest.fail)
    assert (stored["format_version"], stored["cause"]) == (1, 'a "cause" }')
    assert len(stored["events"]) == 2 * 9
    assert stored["events"][:2] == [
        {"time": 2.0, "configuration": [16], "velocity": [None]},
        {"time": 2.0, "command": [2.0], "label": 'a "label"'},
    ]
