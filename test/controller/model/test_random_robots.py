"""Any valid tree loads, and has the same inverse dynamics in Pinocchio and in MuJoCo."""

import mujoco
import numpy as np
import pinocchio as pin
from helpers import draw_state
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from wbc_controller import Scenario, build_simulator
from wbc_controller.scenario import build_model

KINDS = st.sampled_from(["revolute", "continuous", "prismatic", "fixed"])
TREES = st.lists(st.tuples(st.integers(0, 99), KINDS), max_size=14)


def words(numbers):
    return " ".join(map(repr, np.ravel(numbers).tolist()))


def draw_origin(random):
    return (
        f'<origin xyz="{words(random.normal(0, 0.2, 3))}" rpy="{words(random.uniform(-3, 3, 3))}"/>'
    )


def draw_link(name, random):
    """Its inertia is that of a cloud of points, and so surely possible."""
    points, mass = random.normal(0, 0.1, (6, 3)), 10 ** random.uniform(-1, 1)
    spread = mass * np.cov(points.T)
    inertia = np.trace(spread) * np.eye(3) - spread
    rows, columns = np.triu_indices(3)
    entries = [
        f'i{"xyz"[r]}{"xyz"[c]}="{words(inertia[r, c])}"'
        for r, c in zip(rows, columns, strict=True)
    ]
    inner = f'{draw_origin(random)}<mass value="{mass!r}"/><inertia {" ".join(entries)}/>'
    return f'<link name="{name}"><inertial>{inner}</inertial></link>'


def draw_urdf(branches, seed):
    """Each branch hangs a link on an earlier one. Names and elements come in no useful order."""
    random = np.random.default_rng(seed)
    parts = [draw_link("link0", random)]
    for child, (parent, kind) in enumerate([(0, "revolute"), *branches], start=1):
        axis = np.eye(3)[random.integers(3)] if random.random() < 0.5 else random.normal(size=3)
        limits = "" if kind == "continuous" else 'lower="-2" upper="2"'
        parts.append(draw_link(f"link{child}", random))
        parts.append(
            f'<joint name="j{random.integers(100)}_{child}" type="{kind}">{draw_origin(random)}'
            f'<parent link="link{parent % child}"/><child link="link{child}"/>'
            f'<axis xyz="{words(random.choice([-1, 1]) * axis / np.linalg.norm(axis))}"/>'
            f'<limit {limits} effort="5000" velocity="3"/>'
            f'<dynamics damping="{random.random()!r}"/></joint>'
        )
    return f'<robot name="tree">{"".join(random.permutation(parts))}</robot>'


def compute_mujocos_forces(world, model, state, acceleration):
    """MuJoCo has a base's linear terms in world axes, and its quaternion's w first."""
    world.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    data, base = mujoco.MjData(world), model.joint_velocities.start
    joints = [world.joint(name) for name in model.joint_names]
    speeds = [*range(base), *(joint.dofadr[0] for joint in joints)]
    positions = [0, 1, 2, 4, 5, 6, 3] * model.floating + [joint.qposadr[0] for joint in joints]
    data.qpos[positions] = state.configuration
    data.qvel[speeds], data.qacc[speeds] = state.velocity, acceleration
    if model.floating:
        turn, (linear, angular) = (
            pin.Quaternion(state.configuration[3:7]).matrix(),
            state.velocity[:6].reshape(2, 3),
        )
        data.qvel[:3] = turn @ linear
        data.qacc[:3] = turn @ (acceleration[:3] + np.cross(angular, linear))
    mujoco.mj_inverse(world, data)
    forces = data.qfrc_inverse[speeds]
    if model.floating:
        forces[:3] = turn.T @ forces[:3]
    return forces


@given(TREES, st.integers(0, 2**31), st.booleans())
def test_inverse_dynamics_agree(tmp_path_factory, branches, seed, floating):
    path = tmp_path_factory.mktemp("tree") / "tree.urdf"
    path.write_text(draw_urdf(branches, seed))
    robot = {"urdf": str(path), "floating": floating}
    scenario = Scenario.model_validate({"robot": robot, "tasks": {"hold": "posture"}})
    model = build_model(scenario)
    assert len(model.joint_names) == 1 + sum(kind != "fixed" for _, kind in branches)
    assert not model.description.findings.warnings
    state = draw_state(model, seed, spread=1.5)
    model.update(state)
    acceleration = np.random.default_rng(seed).normal(size=model.tree.nv)
    ours = model.mass_matrix @ acceleration + model.bias

    own_reading = mujoco.MjSpec.from_file(str(path))
    if floating:
        own_reading.body("link0").add_freejoint()
    for world in (build_simulator(scenario).world, own_reading.compile()):
        theirs = compute_mujocos_forces(world, model, state, acceleration)
        assert_allclose(ours, theirs, atol=1e-6 * abs(ours).max())


@given(TREES, st.integers(0, 2**31))
def test_any_inertia_is_repaired_to_one_on_which_both_agree(tmp_path_factory, branches, seed):
    random, path = np.random.default_rng(seed), tmp_path_factory.mktemp("tree") / "tree.urdf"
    first, *others = draw_urdf(branches, seed).split('ixx="')
    path.write_text(first + "".join(f'ixx="{random.choice([-1, 0, 9])}" was="{o}' for o in others))
    scenario = Scenario.model_validate({"robot": {"urdf": str(path)}, "tasks": {"hold": "posture"}})
    model = build_model(scenario)
    model.update(state := draw_state(model, seed))
    acceleration = random.normal(size=model.tree.nv)
    ours = model.mass_matrix @ acceleration + model.bias
    theirs = compute_mujocos_forces(build_simulator(scenario).world, model, state, acceleration)
    assert np.linalg.eigvalsh(model.mass_matrix).min() > 0
    assert_allclose(ours, theirs, atol=1e-6 * abs(ours).max())
