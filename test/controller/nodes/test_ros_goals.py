"""Live goals, collisions, sensors and grasps across the real nodes."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not sourced, and the `ros` extra is not installed")

import json
from importlib.util import find_spec

import numpy as np
from commander import ABORTED, CANCELLED, SUCCEEDED, Commander
from geometry_msgs.msg import TransformStamped
from numpy.testing import assert_allclose
from ros_helpers import PATIENCE, Probe
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import InteractiveMarkerFeedback, MarkerArray
from visualization_msgs.srv import GetInteractiveMarkers

from tcfm_learner import run_episode
from wbc_controller import load_scenario
from wbc_controller.ros.transport.topics import TRANSIENT_LOCAL, make_qos

HOME = [0.5, 0.0, 0.4]
CHANGE = np.array([0.5, -0.2, 0.3, -0.3, 0.4, 0.2, -0.6])


def needs(package):
    return pytest.mark.skipif(not find_spec(package), reason=f"{package} is not in the wheels")


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    with Probe(tmp_path_factory.mktemp("teleop")) as probe:
        yield Commander(probe, "arm_teleop")


@pytest.fixture
def arm(graph):
    assert graph.await_end(graph.send_target(HOME)) == SUCCEEDED
    return graph


def test_a_pose_is_reached_and_reported_and_a_later_one_cancels_it(arm):
    first = arm.send_target([0.4, -0.3, 0.5])
    arm.wait(0.3)
    assert arm.probe.await_mode("servoing", "moving") == "moving"
    second = arm.send_target([0.45, 0.2, 0.3])
    assert (arm.await_end(first), arm.await_end(second)) == (CANCELLED, SUCCEEDED)
    assert np.linalg.norm(arm.position - [0.45, 0.2, 0.3]) < 1e-3
    assert arm.probe.await_mode("servoing", "holding") == "holding: the target of hand: succeeded"


def test_a_pose_out_of_reach_is_aborted_and_the_robot_rests(arm):
    assert arm.await_end(arm.send_target([1.5, 0.0, 0.4])) == ABORTED
    arm.await_reason("out of reach")
    arm.wait(2.5)
    assert arm.speed < 0.01


def test_a_pose_in_a_links_frame_is_taken_from_where_that_link_is(arm):
    assert arm.await_end(arm.send_target([0, 0, 0.05], (0, 0, 0, 1), frame="tool")) == SUCCEEDED
    assert_allclose(arm.position, [0.5, 0.0, 0.35], atol=2e-3)


@pytest.mark.parametrize(
    ("position", "header", "reason"),
    [
        ([0.4, 0, 0.4], {"age": 5.0}, "s old, over servoing.goals.max_age"),
        ([0.4, np.nan, 0.4], {}, "needs 3 finite numbers"),
        ([0.4, 0, 0.4], {"frame": "moon"}, "its frame 'moon' is neither"),
        ([0.4, 0, 0.4], {"orientation": (0, 0, 0, 0)}, "a unit quaternion"),
    ],
)
def test_a_bad_pose_is_refused_with_the_reason(arm, position, header, reason):
    assert arm.await_end(arm.send_target(position, **header)) == ABORTED
    arm.await_reason(reason)
    arm.wait(0.2)
    assert_allclose(arm.position, HOME, atol=1e-3)


def test_a_twist_is_followed_and_stops_when_its_messages_do(arm):
    """A busy machine delays messages, so `benchmarks/ros_goals.py` has the tight bounds."""
    stamp, sent = arm.send_twists([0, 0.1, 0], 1.5)
    assert arm.await_end(stamp) == SUCCEEDED
    arm.wait(0.5)
    assert 0.1 < sent[-1, 2] < arm.position[1] < sent[-1, 2] + 0.03
    assert arm.speed < 0.01


def test_a_trajectory_is_followed_and_an_empty_one_stops_it(arm):
    arm.wait(1.0)
    start, message, since = arm.joints, arm.plan_like_moveit(CHANGE), arm.time
    assert arm.await_end(arm.send(arm.trajectories, message)) == SUCCEEDED
    assert arm.measure_following(since, start, CHANGE) < 0.01
    stamp = arm.send(arm.trajectories, arm.plan_like_moveit(-CHANGE, 6.0))
    arm.wait(0.5)
    arm.trajectories.publish(JointTrajectory())
    assert arm.await_end(stamp) == CANCELLED


def test_a_goal_is_taken_after_a_stop(arm):
    stamp = arm.send_target([0.4, 0.4, 0.4])
    arm.wait(0.2)
    arm.probe.call("servoing/stop")
    assert arm.await_end(stamp) == CANCELLED
    assert arm.await_end(arm.send_target([0.5, 0.1, 0.4])) == SUCCEEDED


@needs("control_msgs")
def test_the_action_gives_feedback_results_and_reasons(arm):
    from control_msgs.action import FollowJointTrajectory as Follow
    from control_msgs.msg import JointTolerance
    from rclpy.action import ActionClient

    client = ActionClient(arm.probe.node, Follow, "servoing/follow_joint_trajectory")
    arm.probe.until(client.server_is_ready)
    feedback = []

    def finish(future):
        arm.probe.until(future.done)
        return future.result()

    def send(trajectory, **fields):
        return finish(
            client.send_goal_async(Follow.Goal(trajectory=trajectory, **fields), feedback.append)
        )

    def read(handle):
        answer = finish(handle.get_result_async())
        return answer.status, answer.result.error_code, answer.result.error_string

    arm.wait(1.0)
    assert read(send(arm.plan_like_moveit(CHANGE))) == (SUCCEEDED, 0, "")
    errors = [max(map(abs, message.feedback.error.positions)) for message in feedback]
    assert len(errors) > 20
    assert 0 < max(errors) < 0.01
    handle = send(arm.plan_like_moveit(-CHANGE, 6.0))
    arm.wait(0.5)
    finish(handle.cancel_goal_async())
    assert read(handle)[0] == CANCELLED
    arm.wait(0.5)
    strict = [JointTolerance(name="elbow", position=1e-7)]
    status, code, text = read(send(arm.plan_like_moveit(-CHANGE), path_tolerance=strict))
    assert (status, code, text[:9]) == (ABORTED, Follow.Result.PATH_TOLERANCE_VIOLATED, "elbow is ")
    misnamed = arm.plan_like_moveit(CHANGE)
    misnamed.joint_names[0] = "elbo"
    status, code, text = read(send(misnamed))
    assert (status, code, "'elbow'" in text) == (ABORTED, Follow.Result.INVALID_JOINTS, True)
    client.destroy()


@needs("tf2_ros")
def test_a_pose_in_a_cameras_frame_goes_through_tf(arm):
    from tf2_msgs.msg import TFMessage

    camera = TransformStamped(child_frame_id="camera")
    camera.header.frame_id, camera.transform.translation.x = "base", 1.0
    camera.transform.rotation.z, camera.transform.rotation.w = 1.0, 0.0
    publisher = arm.probe.node.create_publisher(TFMessage, "/tf_static", TRANSIENT_LOCAL)
    publisher.publish(TFMessage(transforms=[camera]))
    arm.probe.until(publisher.get_subscription_count)
    arm.wait(0.5)
    assert (
        arm.await_end(arm.send_target([0.55, 0.1, 0.4], (1, 0, 0, 0), frame="camera")) == SUCCEEDED
    )
    assert_allclose(arm.position, [0.45, -0.1, 0.4], atol=1e-3)


@needs("interactive_markers")
def test_a_handle_sits_at_the_hand_and_drags_it(arm):
    probe = arm.probe
    client = probe.node.create_client(GetInteractiveMarkers, "handles/get_interactive_markers")
    probe.until(client.service_is_ready)
    with probe.listening(MarkerArray, "markers"):  # As rviz2 does.
        arm.wait(2.0)
        probe.until((answer := client.call_async(GetInteractiveMarkers.Request())).done)
        (marker,) = answer.result().markers
        assert (marker.name, len(marker.controls)) == ("hand", 6)
        assert marker.pose.position.x == pytest.approx(HOME[0], abs=0.01)
        drag = InteractiveMarkerFeedback(header=marker.header, marker_name="hand", pose=marker.pose)
        drag.event_type, drag.client_id, drag.pose.position.y = drag.POSE_UPDATE, "test", 0.15
        publisher = probe.node.create_publisher(InteractiveMarkerFeedback, "handles/feedback", 1)
        probe.until(publisher.get_subscription_count)
        publisher.publish(drag)
        probe.until(lambda: abs(arm.position[1] - 0.15) < 1e-3)


def test_a_scripted_motion_reports_that_it_fell_short(probe):
    far = "tasks.hand.trajectory.goal=[1.2, 0.0, 0.3]"
    arm = Commander(probe, "arm_reach", "--set", far, "--set", "episode.time_limit=3")
    arm.await_reason("the scripted motion: aborted, as hand stays 0.")
    assert probe.status("servoing", "mode") == "holding"
    assert probe.until(lambda: [*arm.codes.values()] == [ABORTED])


def test_a_collision_aborts_the_goal_and_the_next_one_is_taken(probe):
    wall = {"shape": "box", "size": [0.1, 0.6, 1.0], "position": [0.68, 0.0, 0.5]}
    unknown = ["--set", f"scene.objects.wall={json.dumps(wall)}", "--set", "collisions.objects=[]"]
    arm = Commander(probe, "arm_teleop", *unknown)
    assert arm.await_end(arm.send_target([0.7, 0.0, 0.37])) == ABORTED
    arm.await_reason("the robot has collided: an external")
    probe.until(lambda: not probe.status("controller", "collision"))
    arm.wait(0.3)
    assert arm.await_end(arm.send_target(HOME)) == SUCCEEDED


def test_a_sliding_contact_is_released_by_a_service(probe):
    arm = Commander(probe, "arm_wipe")
    release = probe.node.create_client(SetBool, "servoing/contacts/tip")
    probe.until(lambda: release.service_is_ready() and probe.status("servoing", "phase"))
    probe.until((answer := release.call_async(SetBool.Request(data=False))).done)
    assert answer.result().success
    assert arm.await_end(arm.send_target(HOME)) == SUCCEEDED
    assert_allclose(arm.position, HOME, atol=1e-3)


def test_a_payload_is_declared_and_an_object_is_grasped_while_running(probe):
    changes = {
        "model.payloads.tool": {"frame": "tool"},
        "simulation.model.payloads.tool": {"frame": "tool", "mass": 1.0},
        "scene.objects.box": {
            "shape": "box",
            "size": [0.1, 0.1, 0.3],
            "position": [0.5, 0, 0.15],
            "mass": 2,
        },
        "grasps.grip": {"frame": "tool", "object": "box"},
    }
    arm = Commander(
        probe, "arm_teleop", *(f"--set={k}={json.dumps(v)}" for k, v in changes.items())
    )
    assert arm.await_end(arm.send_target([0.5, 0.0, 0.32])) == ABORTED
    arm.await_reason("mm from the goal")
    assert probe.set("controller", {"model.payloads.tool.mass": 1.0}).successful
    assert arm.await_end(arm.send_target([0.5, 0.0, 0.305])) == SUCCEEDED
    gripper = probe.node.create_client(SetBool, "servoing/grasps/grip")
    probe.until(gripper.service_is_ready)
    probe.until((answer := gripper.call_async(SetBool.Request(data=True))).done)
    assert answer.result().success
    probe.receive(
        JointState, "grasps", lambda m: m.position[0] == 1, make_qos(1, transient_local=True)
    )
    assert arm.await_end(arm.send_target([0.5, 0.0, 0.45])) == SUCCEEDED  # With all 3 kg.
    assert probe.status("controller", "collision") == ""
    with probe.listening(MarkerArray, "markers") as arrays:
        box = probe.until(lambda: [m for a in arrays for m in a.markers if m.ns == "objects"])[0]
    assert box.pose.position.z == pytest.approx(0.295, abs=0.002)


@pytest.mark.parametrize("name", ["arm_pick_and_place", "admittance"])
def test_an_episode_over_ros_repeats_the_one_in_process(probe, name):
    changes = {}
    if name == "admittance":
        name = "arm_teleop"
        changes = {
            "robot.interface": "position",
            "controller": {"type": "velocity_qp", "period": 0.004},
            "tasks": {"hand": {"type": "impedance", "frame": "tool"}},
            "scene.forces.push": {"frame": "tool", "force": [0, 10, 0], "start": 0.2},
            "simulation.imperfections": {"force_bias": 3.0, "force_noise": 0.1},
            "episode.time_limit": 1.5,
        }
    settings = [f"--set={path}={json.dumps(value)}" for path, value in changes.items()]
    graph = probe.bringup(name, "--once", "--json", *settings)
    assert graph.child.wait(PATIENCE) == 0, graph.err
    result, summary = json.loads(graph.out), run_episode(load_scenario(name, changes)).summary
    assert (result["outcome"], result["phases"]) == ("success", summary.phases)
    assert result["task_errors"] == pytest.approx(summary.task_errors, rel=1e-9)
