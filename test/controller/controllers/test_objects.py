"""The Python API: tasks, contacts and controllers that are created without a scenario."""

import re

import numpy as np
import pinocchio as pin
import pytest
from helpers import SLIDER_URDF, Loop
from numpy.testing import assert_allclose

from wbc_controller import (
    CollisionWorld,
    Command,
    ComTask,
    FailureCode,
    FrameTask,
    InputError,
    PositionTask,
    PostureTask,
    Reference,
    ReferenceGenerator,
    References,
    RobotState,
    SurfaceContact,
    TorqueController,
    VelocityController,
    WholeBodyController,
    build_controller,
    build_simulator,
    load_robot,
    load_scenario,
)
from wbc_controller.outputs.gravity_compensation import compute_gravity_compensation

PANDA = "package://example-robot-data/robots/panda_description/urdf/panda.urdf"
READY = {"joints": {"panda_joint4": -2.0, "panda_joint6": 2.0}}


def load_panda(**keys):
    return load_robot(PANDA, start=READY, locked_joints=["*finger*"], **keys)


def run(controller, seconds, state=None):
    """Close the loop on Pinocchio's forward dynamics, or on the commanded velocities."""
    robot, state = controller.model, state or controller.model.start
    data, q, v = robot.tree.createData(), state.configuration, state.velocity
    for cycle in range(round(1000 * seconds)):
        command = controller.step(RobotState(state.time + cycle / 1000, q, v))
        assert not command.failure
        if command.torque is None:
            v = command.velocity
        else:
            net = command.torque - robot.joint_data.damping * v
            v = v + pin.aba(robot.tree, data, q, v, net) / 1000
        q = q + v / 1000
    return RobotState(state.time + seconds, q, v)


def locate(robot, state, frame="panda_hand"):
    data = robot.tree.createData()
    pin.framesForwardKinematics(robot.tree, data, state.configuration)
    return data.oMf[robot.find_frame(frame)].copy()


def test_a_task_without_a_target_holds_what_it_first_measures():
    robot = load_panda()
    controller = TorqueController(robot, [FrameTask("panda_hand"), PostureTask(weight=1e-4)])
    for shift in (0.2, -0.1):  # The second episode begins with an older time.
        first = RobotState(0.0, robot.start.configuration + shift, np.full(7, 0.1))
        assert_allclose(run(controller, 2.5, first).configuration, first.configuration, atol=1e-3)


TURN = pin.rpy.rpyToMatrix(3.0, 0.2, 0.3)
GOAL = pin.SE3(TURN, np.array([0.45, 0.1, 0.4]))


@pytest.mark.parametrize(
    "target",
    [
        {"value": GOAL},
        {"position": GOAL},
        {"value": pin.SE3ToXYZQUAT(GOAL)},
        {"value": [0.45, 0.1, 0.4, 3.0, 0.2, 0.3]},
        {"position": (0.45, 0.1, 0.4), "orientation": TURN},
        {"position": {"x": 0.45, "y": 0.1, "z": 0.4}, "orientation": pin.Quaternion(TURN)},
    ],
)
@pytest.mark.parametrize(("law", "kp"), [(TorqueController, 100), (VelocityController, 8)])
def test_a_pose_is_reached_in_whichever_form_it_is_given(law, kp, target):
    robot, hand = load_panda(), FrameTask("panda_hand", kp=kp)
    hand.set_target(**target)  # Even before it has a robot.
    controller = law(robot, [hand, PostureTask(kp=5, weight=1e-5)])
    assert_allclose(locate(robot, run(controller, 1.6)).homogeneous, GOAL.homogeneous, atol=1e-3)


def test_a_position_alone_is_reached_from_a_stretched_pose_and_keeps_the_orientation():
    robot = load_robot(PANDA)
    controller = TorqueController(
        robot, [FrameTask("panda_hand", kp=100), PostureTask(weight=1e-4)]
    )
    controller.set_target("panda_hand", position=[0.5, 0.0, 0.4])
    end = locate(robot, run(controller, 4.0))
    assert_allclose(end.translation, [0.5, 0.0, 0.4], atol=1e-3)
    assert_allclose(end.rotation, locate(robot, robot.start).rotation, atol=0.02)


def test_each_axis_follows_its_own_gains_and_feedforward():
    robot, kp, kd = load_panda(), np.array([10.0, 40.0, 90.0]), np.array([1.0, 2.0, 3.0])
    hand = PositionTask("panda_hand", kp=kp, kd=kd, name="hand")
    controller = TorqueController(robot, [hand])
    error, velocity, acceleration = np.array([[1, -2, 1], [3, 1, -2], [5, 7, 9]]) / 100
    goal = locate(robot, robot.start).translation + error
    controller.set_target("hand", goal, velocity=velocity, acceleration=acceleration)
    torques, q, v = controller.step(robot.start).values, robot.start.configuration, np.zeros(7)
    data, frame = robot.tree.createData(), robot.find_frame("panda_hand")
    jacobian = pin.computeFrameJacobian(robot.tree, data, q, frame, pin.LOCAL_WORLD_ALIGNED)[:3]
    achieved = jacobian @ pin.aba(robot.tree, data, q, v, torques)
    assert_allclose(achieved, acceleration + kp * error + kd * velocity, atol=1e-4)


def test_the_released_keys_give_one_weight_for_each_axis():
    listed = PositionTask("panda_hand", weight=[2.0, 0.0, 6.0], name="listed")
    released = PositionTask("panda_hand", weight=2, axis_weights=[1, 5, 3], axes=["x", "z"])
    controller = TorqueController(load_panda(), [listed, released])
    holding = controller.task_set.make_holding_references()
    scheduled = [r._replace(activation=0.5, emphasis=np.array([1, 1, 0.1])) for r in holding.tasks]
    controller.step(controller.model.start, holding._replace(tasks=tuple(scheduled)))
    assert listed.weighting.values == pytest.approx(released.weighting.values)
    assert listed.rows.weight == pytest.approx([1.0, 0.0, 0.3])
    assert released.rows.weight == pytest.approx([1.0, 0.3])


def test_two_tasks_on_one_joint_meet_at_their_weighted_mean_also_when_tuned(tmp_path):
    (tmp_path / "slider.urdf").write_text(SLIDER_URDF)
    robot = load_robot(tmp_path / "slider.urdf", start={"joints": {"lift": 0.4}})
    controller = TorqueController(robot, [PostureTask(kp=200), PostureTask(kp=200, weight=3)])
    controller.set_target("posture", [0.2])
    controller.set_target("posture_2", {"lift": 0.6})
    state = run(controller, 1.0)
    assert state.configuration == pytest.approx([0.5], abs=1e-3)
    controller.tune("posture", weight=9)
    assert run(controller, 1.0, state).configuration == pytest.approx([0.3], abs=1e-3)


def test_assigning_a_gain_tunes_the_running_task():
    robot, tuned = load_panda(), PostureTask()
    controllers = [TorqueController(robot, [task]) for task in (tuned, PostureTask(kp=49))]
    tuned.kp = 49
    for controller in controllers:
        controller.set_target("posture", {"panda_joint1": 0.1})
    first, second = (controller.step(robot.start).values for controller in controllers)
    assert (tuned.kp, list(first)) == (49, list(second))


def test_a_new_weight_on_one_axis_ramps_and_leaves_the_others_alone():
    robot, hand = load_panda(), PositionTask("panda_hand", ramp=0.2)
    controller = TorqueController(robot, [hand, PostureTask(weight=1e-4)])
    state = run(controller, 0.01)
    hand.weight = [100, 1, 1]
    state = run(controller, 0.101, state)
    assert hand.rows.weight == pytest.approx([10, 1, 1], rel=1e-3)  # The geometric mean.
    run(controller, 0.11, state)
    assert hand.rows.weight == pytest.approx([100, 1, 1])


def test_a_measured_pose_is_a_copy_and_a_matrix_is_a_target():
    robot, hand = load_panda(), FrameTask("panda_hand", kp=200)
    controller = TorqueController(robot, [hand, PostureTask(weight=1e-6)])
    goal = locate(robot, robot.start) * pin.exp6(np.array([0.02, 0.03, 0, 0, 0.1, 0]))
    before = hand.measure()
    hand.set_target(goal.homogeneous)
    assert locate(robot, run(controller, 1.0)).isApprox(goal, 1e-3)
    assert_allclose(before[:3], locate(robot, robot.start).translation)


def test_after_given_references_a_task_holds_where_they_left_it():
    robot = load_panda()
    controller = TorqueController(robot, [PostureTask()])
    controller.step(robot.start)
    moved = RobotState(0.1, robot.start.configuration + 0.05, robot.start.velocity)
    robot.update(moved)
    controller.step(moved, controller.task_set.make_holding_references())
    assert_allclose(run(controller, 0.5, moved).configuration, moved.configuration, atol=1e-3)


def test_a_trajectory_among_the_keys_is_followed():
    rise = {"type": "minimum_jerk", "goal": [0, 0, 0.1], "relative": True, "duration": 1.0}
    robot = load_panda()
    tasks = [PositionTask("panda_hand", kp=400, trajectory=rise), PostureTask(weight=1e-5)]
    half_way = locate(robot, run(TorqueController(robot, tasks), 0.5)).translation
    assert half_way - locate(robot, robot.start).translation == pytest.approx(
        [0, 0, 0.05], abs=1e-3
    )


def test_a_clearance_stops_the_hand_above_a_ball():
    robot, hand = load_panda(), PositionTask("panda_hand", kp=50)
    x, y, z = locate(robot, robot.start).translation
    ball = {"shape": "sphere", "size": [0.1], "position": [x, y, z - 0.3]}
    tip = {"frame": "panda_hand", "shape": "sphere", "size": [0.05]}
    world = CollisionWorld(robot, {"ball": ball}, {"tip": tip}, links=[], clearance=0.02)
    controller = TorqueController(robot, [hand, PostureTask(weight=1e-4)], collision_world=world)
    hand.set_target([x, y, z - 0.16])
    assert locate(robot, run(controller, 1.5)).translation[2] == pytest.approx(z - 0.13, abs=2e-3)


def make_balancer():
    """Return by hand what `icub_stand` describes, less its other tasks, and that scenario."""
    scenario = load_scenario(
        "icub_balance", {"tasks": {"com": "com", "posture": "posture"}, "learning": {}}
    )
    keys = scenario.robot.model_dump()
    robot = load_robot(keys.pop("urdf"), start=scenario.start.model_dump(), **keys)
    sole = {"position": [0.02, 0, -0.0105], "size": [0.14, 0.05]}
    feet = {f"{s}_sole": SurfaceContact(f"{s[0]}_sole", **sole) for s in ("left", "right")}
    return TorqueController(robot, [ComTask(), PostureTask()], feet), scenario


def test_a_scenario_builds_the_controller_that_the_constructors_do():
    by_hand, scenario = make_balancer()
    loop = Loop(scenario).run(0.1)
    for state, command in zip(loop.states, loop.commands, strict=True):
        assert np.array_equal(by_hand.step(state).values, command.values)


def test_the_fallback_spares_a_foot_with_a_small_share():
    def find_knee_torques(share):
        controller, _ = make_balancer()
        controller.contacts["right_sole"].set_load_share(share)
        controller.step(controller.model.start)
        torques = compute_gravity_compensation(controller.task_set.plant)
        return [abs(torques[controller.model.joint_names.index(f"{s}_knee")]) for s in "lr"]

    (left, right), (loaded, spared) = find_knee_torques(1), find_knee_torques(0.05)
    assert left == pytest.approx(right, rel=0.1)
    assert spared < right / 2
    assert loaded > 1.5 * left


def test_a_foot_that_was_unloaded_lifts_off_at_once():
    def count_pinned_cycles(share):
        controller, scenario = make_balancer()
        controller.tune("posture", weight=1e-4)
        controller.set_target("com", {"y": 0.07})
        simulator, foot = build_simulator(scenario), controller.contacts["right_sole"]
        state = simulator.reset()
        for time, wanted in ((1.5, 1.0), (1.7, share)):
            foot.set_load_share(wanted)
            while state.time < time:
                state = simulator.step(controller.step(state))
        assert foot.load[2] <= share * 9.81 * controller.model.mass + 1e-3
        foot.set_load_share(0)
        count = 0
        while foot.engaged:
            state, count = simulator.step(controller.step(state)), count + 1
        return count

    assert count_pinned_cycles(1.0) == pytest.approx(101, abs=1)
    assert count_pinned_cycles(0.01) <= 3


def test_a_phase_shares_out_the_load():
    phase = {"when": {"type": "time", "above": 0.1}, "contacts": {"left_sole": 0.45}}
    changes = {"tasks.com.trajectory": None, "phases.lean": phase}
    loop = Loop(load_scenario("icub_balance", changes)).run(0.4)
    measured = loop.state.wrenches["left_sole"][2] / (9.81 * loop.model.mass)
    assert measured == pytest.approx(0.45, abs=0.01)


def test_a_generator_sees_the_state_and_a_law_takes_the_same_constructor(tmp_path):
    class Carrot(ReferenceGenerator):
        def compute_references(self):
            ahead = Reference(self.model.configuration + 0.01, np.zeros(1), np.zeros(1))
            return References(self.model.state.time, (ahead,), ())

    class ComputedTorque(WholeBodyController):
        def compute_command(self, references, age):
            self.task_set.update_tasks(references, age)
            return self.model.mass_matrix @ self.tasks["posture"].rows.target + self.model.bias

    (tmp_path / "slider.urdf").write_text(SLIDER_URDF)
    robot = load_robot(tmp_path / "slider.urdf")
    controller = ComputedTorque(robot, [PostureTask(kp=100)], max_force_rate=1e9)
    generator = Carrot(controller.task_set, robot.start)
    for time, height in enumerate((0.2, 0.7)):
        state = RobotState(time, [height], [0.0])
        command = controller.step(state, generator.step(state))
        assert command.values == pytest.approx([2 * (9.81 + 1.0)])


def test_a_command_with_gains_sags_as_a_spring_does(slider):
    simulator = build_simulator(load_scenario(slider, {"controller.period": 0.001}))
    terms = {"position": 0.5, "velocity": 0.1, "kp": 1000.0, "kd": 100.0, "torque": 5.0}
    command = Command(np.array([5.0]), **{key: np.array([value]) for key, value in terms.items()})
    state = simulator.reset()
    while state.time < 1.5:
        state = simulator.step(command)
    assert state.configuration == pytest.approx([0.5 + (5 + 10 - 2 * 9.81) / 1000], abs=1e-5)


def test_a_position_command_carries_its_velocity():
    robot = load_panda(interface="position")
    controller = VelocityController(robot, [PostureTask(kp=5)])
    controller.set_target("posture", {"panda_joint1": 0.5})
    command = controller.step(robot.start)
    assert command.velocity[0] > 0
    assert command.position == pytest.approx(robot.start.configuration + command.velocity / 1000)
    assert command.values is command.position


def test_a_subclass_may_rewrite_the_rows_of_built_in_tasks():
    class Halved(TorqueController):
        def write_costs(self, references, age):
            super().write_costs(references, age)
            for task in self.tasks.values():
                task.rows.target[:] /= 2

    def command(kind, kp):
        robot = load_robot(PANDA, start=READY, locked_joints=["*finger*"])
        controller = kind(robot, [posture := PostureTask(kp=kp)])
        posture.set_target(robot.start.configuration + 0.01)
        return controller.step(robot.start).values

    assert command(Halved, 100) == pytest.approx(command(TorqueController, 50))


def test_each_failure_has_its_code():
    controller = build_controller(load_scenario("arm_reach"))
    start, holding = controller.model.start, controller.task_set.make_holding_references()

    def find_code(state=start, **changes):
        controller.reset()
        tasks = (holding.tasks[0]._replace(**changes), *holding.tasks[1:])
        return controller.step(state, holding._replace(tasks=tasks)).code

    assert find_code() is FailureCode.NONE
    blind = RobotState(0.0, start.configuration * np.nan, start.velocity)
    assert find_code(blind) is FailureCode.INVALID_STATE
    assert find_code(activation=-1.0) is FailureCode.INVALID_REFERENCE
    assert find_code(value=np.full(3, np.nan)) is FailureCode.NO_SOLUTION
    controller.compute_command = None
    assert find_code() is FailureCode.SOFTWARE_FAULT


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("FrameTask('a', kpp=1)", "FrameTask: kpp: unknown key 'kpp'. Did you mean 'kp'?"),
        ("FrameTask('a', kp=[1, -2])", "kp.1: should be greater than or equal to 0; got -2"),
        ("ComTask(5)", "give each key by its name"),
        ("SurfaceContact('a')", "size: is required"),
        ("load_robot(PANDA, float=True)", "Did you mean 'floating'?"),
        ("TorqueController(robot, [FrameTask('panda_hnd')])", "Did you mean 'panda_hand'?"),
        ("TorqueController(robot, [ComTask(kp=[1, 2])])", "tasks.com.kp: needs 3 numbers"),
        ("TorqueController(robot, hand)", "tasks: expected a list"),
        ("TorqueController(robot, [])", "needs at least one task"),
        ("TorqueController(robot, [ComTask()], [ComTask()])", "contacts: expected a Contact"),
        ("TorqueController(robot, [ComTask(name='a'), ComTask(name='a')])", "is given twice"),
        ("TorqueController(PANDA, [ComTask()])", "needs what `load_robot` returns"),
        ("TorqueController(load_panda(interface='position'), [ComTask()])", "gives torques"),
        ("VelocityController(load_panda(interface='effort'), [ComTask()])", "gives velocities"),
        ("hand.set_target(position=[1, 2])", "position: needs 3 finite numbers (x, y, z)"),
        ("hand.set_target(position=[1, 2, np.nan])", "position: needs 3 finite numbers"),
        ("hand.set_target([1, 2, 3], orientation=[0, 0, 0, 0])", "a unit quaternion"),
        ("hand.set_target(orientation=-np.eye(3))", "a rotation matrix"),
        ("hand.set_target([1, 2, 3], velocity=[1, 2])", "velocity: needs 6 finite numbers"),
        ("controller.set_target('hand', [0, 0, 0])", "Did you mean 'panda_hand'?"),
        ("controller.tune('panda_hand', frame='panda_link1')", "cannot change"),
        ("hand.kp = -1", "kp"),
        ("controller.step(robot.start.configuration)", "needs a RobotState"),
        ("controller.tune('panda_hand', kp=[1, 2])", "needs 6 numbers"),
        ("SurfaceContact('a', size=[1, 1]).set_load_share(2)", "between 0 and 1; got 2"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(code, message):
    robot, hand = load_panda(), FrameTask("panda_hand")
    controller = TorqueController(robot, [hand, PostureTask(weight=1e-4)])
    before = controller.step(robot.start).values
    with pytest.raises(InputError, match=re.escape(message)):
        exec(code)
    assert np.array_equal(controller.step(robot.start).values, before)


def test_a_controller_whose_task_was_given_to_another_refuses_to_go_on():
    robot, posture = load_panda(), PostureTask()
    first = TorqueController(robot, [posture])
    assert not TorqueController(robot, [posture]).step(robot.start).failure
    with pytest.raises(InputError, match="lost the task posture"):
        first.step(robot.start)
