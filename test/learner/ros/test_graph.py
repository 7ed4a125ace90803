"""The description of the graph, and `tcfm bringup` up to where it would start ROS."""

from pathlib import Path

import pytest

from tcfm_learner.ros.graph import INTERRUPTED, ExitPolicy, NodeSpec, Scheduling, describe_graph

NODES = ["simulator", "guard", "controller", "servoing", "monitor"]


def test_every_node_gets_the_same_scenario_overrides_and_clock(tcfm):
    options = ["--set", "tasks.hand.kp=70", "--realtime", "--namespace", "lab/arm"]
    nodes = tcfm("bringup", "arm_reach", "--learn", *options, "--describe", "--json").json["nodes"]
    assert [node["name"] for node in nodes] == [*NODES, "learner"]
    for node in nodes:
        assert (node["namespace"], node["parameters"]["lock_step"]) == ("/lab/arm", False)
        assert node["parameters"]["overrides"] == ["tasks.hand.kp=70"]
    assert list(Path().iterdir()) == []


def test_a_resumed_study_gives_its_stored_overrides_to_every_node(tcfm, slider):
    tcfm("learn", slider, "--budget", 1, "--set", "tasks.lift.kp=70")
    nodes = tcfm("bringup", slider, "--learn", "--resume", "--describe", "--json").json["nodes"]
    assert all("tasks.lift.kp=70" in node["parameters"]["overrides"] for node in nodes)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (["--once", "--learn"], "not both"),
        (["--budget", "3"], "--budget: goes with --learn"),
        (["--out", "there"], "--out: goes with --once or --learn"),
        (["--dry-run"], "--dry-run: goes with --hardware"),
        (["--hardware", "--simulator", "gazebo"], "--simulator: is for a simulation"),
        (["--hardware", "--learn", "--dry-run"], "--learn: needs a robot that moves"),
        (["--hardware", "--learn", "--robust", "2"], "learning.robust.models: needs a simulator"),
        (["--namespace", "my robot"], "--namespace: should be names"),
        (["--set", "tasks.hand.kp=-1"], "tasks.hand.kp"),
        (["--set", "tasks.hand.frame=tol"], "Did you mean 'tool'?"),
        (["--simulator", "mojoco"], "Did you mean 'mujoco'?"),
        (
            ["--learn", "--set", "learning.parameters.start.joints.elbow={lower: 1, upper: 2}"],
            "learning.parameters.start.joints.elbow: cannot change while the nodes run",
        ),
    ],
)
def test_bad_input_is_refused_before_any_node_starts(tcfm, options, advice):
    status, out, err = tcfm("bringup", "arm_reach", *options)
    assert (status, out, "pid" in err) == (2, "", False)
    assert advice in err


def make_graph(learner):
    nodes = describe_graph(
        "arm_reach", {}, namespace="", realtime=False, learner=learner, scheduling=Scheduling()
    )
    return {node.name: node for node in nodes}, ExitPolicy(nodes)


def test_without_a_study_nothing_restarts_by_itself():
    nodes, policy = make_graph(None)
    message, restart, status = policy.react(nodes["controller"], -9)
    assert ("killed by SIGKILL" in message, restart, status) == (True, None, None)


def test_a_study_restarts_a_node_three_times_and_ends_with_its_learner():
    nodes, policy = make_graph({"resume": False})
    reactions = [policy.react(nodes["learner"], -9) for _ in range(4)]
    assert [reaction.status for reaction in reactions] == [None, None, None, 1]
    assert reactions[0].restart.parameters["resume"] is True
    assert [policy.react(nodes["learner"], status).status for status in (0, 1, 2)] == [0, 1, 2]
    assert policy.react(nodes["guard"], 2).status == 2


def test_a_learner_that_was_interrupted_alone_is_started_again():
    nodes, policy = make_graph({"resume": False})
    assert policy.react(nodes["learner"], INTERRUPTED).restart.name == "learner"


def describe(tcfm, *options):
    nodes = tcfm("bringup", *options, "--describe", "--json").json["nodes"]
    return {node["name"]: NodeSpec(**node) for node in nodes}


def test_on_hardware_nothing_starts_unasked_and_only_a_failed_preflight_ends_the_graph(tcfm):
    nodes = describe(tcfm, "icub_sit_to_stand", "--hardware", "--yarp", "--learn")
    assert set(nodes) == {*NODES[1:], "estimator", "yarp_bridge", "learner"}
    assert not any(nodes[name].parameters["autostart"] for name in ("controller", "servoing"))
    assert all(node.parameters["on_hardware"] for node in nodes.values())
    policy = ExitPolicy(list(nodes.values()))
    for name, node in nodes.items():
        for status in (0, 1, 2, -9):
            _, restart, end = policy.react(node, status)
            assert (restart, end) == (None, 2 if (name, status) == ("controller", 2) else None)


def test_the_estimator_runs_only_where_it_has_work(tcfm):
    assert "estimator" in describe(tcfm, "icub_sit_to_stand_imperfect")
    assert "estimator" not in describe(tcfm, "icub_sit_to_stand")
    assert "estimator" not in describe(tcfm, "arm_reach", "--hardware")
    own_base = "--set=hardware.estimator=false"
    assert "estimator" not in describe(tcfm, "icub_balance", "--hardware", own_base)
