"""Reading, repairing and rejecting imperfect URDF and xacro files."""

import xml.etree.ElementTree as ElementTree
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, SLIDER_URDF, Loop, load_robot
from numpy.testing import assert_allclose

from wbc_controller import InputError, load_scenario
from wbc_controller.model.meshes import load_meshes
from wbc_controller.model.urdf import macros
from wbc_controller.scenario.findings import find_mesh_warnings, find_robot_warnings

ARM = (ROOT / "urdf" / "arm.urdf").read_text()
LIMIT = '<limit lower="0" upper="1" effort="100" velocity="2"/>'
MESH = "package://absent/carriage.dae"
XACRO = """<robot name="wheel" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="mass" default="1"/>
  <link name="base"/>
  <link name="wheel"><inertial>
    <mass value="${2 * $(arg mass)}"/>
    <inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>
  </inertial></link>
  <joint name="spin" type="continuous"><parent link="base"/><child link="wheel"/></joint>
</robot>"""
TRIANGLE = "v 0 0 0\nv 1 0 0\nv 0 2 0\nf 1 2 3\n"


def change(old, new):
    assert old in SLIDER_URDF
    return SLIDER_URDF.replace(old, new)


def add(elements, text=SLIDER_URDF):
    return text.replace("</robot>", f"{elements}</robot>")


def join(name, kind, parent, child, inner=""):
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="{name}" type="{kind}">{ends}{inner}</joint>'


def edit_arm(joint, element):
    robot = ElementTree.fromstring(ARM)
    robot.find(f"joint[@name='{joint}']").insert(0, ElementTree.fromstring(element))
    return ElementTree.tostring(robot, encoding="unicode")


@pytest.mark.parametrize(
    "text",
    [
        "<!-- A licence -- before the declaration. -->\n" + SLIDER_URDF + "\0",
        add('<gazebo><sensor:camera name="R&D"/><plugin>a &lt; b</plugin></gazebo>'),
        add('<transmission><joint name="lift"/></transmission><!-- <xacro:old/> -->'),
        change('<robot name="slider">', '<robot xmlns="http://www.ros.org">'),
        change(LIMIT, LIMIT + "<dynamics/><safety_controller/><calibration rising='x'/>"),
        change('xyz="0 0 1"', 'xyz=" 0, 0,  1e0\n"'),
        change(' ixy="0" ixz="0" iyz="0"', ""),
        change(LIMIT, LIMIT + '<origin quat_xyzw="0 0 1 0"/>'),
    ],
    ids=range(8),
)
def test_what_does_not_change_the_robot_passes_without_a_warning(tmp_path, text):
    model = load_robot(tmp_path, text)
    assert find_robot_warnings(model) == []
    assert_allclose([model.mass_matrix[0, 0], model.bias[0]], [2, 2 * 9.81])


@pytest.mark.parametrize(
    ("limit", "expected", "words"),
    [
        ("", [-np.inf, np.inf, np.inf, np.inf], ["position", "effort", "velocity"]),
        (
            '<limit lower="0" upper="0" effort="9" velocity="2"/>',
            [-np.inf, np.inf, 9, 2],
            ["position"],
        ),
        (
            '<limit upper="1" effort="0" velocity="-1"/>',
            [0, 1, np.inf, np.inf],
            ["effort", "velocity"],
        ),
        (
            '<limit lower="-inf" upper="1e16" effort="5e4" velocity="2"/>',
            [-np.inf, np.inf, 5e4, 2],
            ["effort"],
        ),
    ],
)
def test_a_missing_limit_is_none_and_a_warning_until_the_scenario_sets_it(
    tmp_path, limit, expected, words
):
    model = load_robot(tmp_path, change(LIMIT, limit))
    data, warnings = model.joint_data, find_robot_warnings(model)
    assert [data.lower[0], data.upper[0], data.effort[0], data.velocity[0]] == expected
    assert len(warnings) == len(words)
    assert all(any(w.startswith("lift: ") and word in w for w in warnings) for word in words)
    given = {"lift": {"lower": 0.0, "upper": 1.0, "effort": 50.0, "velocity": 1.0}}
    assert find_robot_warnings(load_robot(tmp_path, change(LIMIT, limit), joints=given)) == []


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (change('ixx="0.01"', 'ixx="5"'), "carriage: its inertia is not physically"),
        (change('ixx="0.01"', 'ixx="-0.01"'), "carriage: its inertia is not physically"),
        (change('"0.01"', '"0"'), "carriage: this link moves but has no inertia"),
        (change('xyz="0 0 1"', 'xyz="0 0 7"'), "lift: its axis was scaled"),
        (change(LIMIT, LIMIT + '<dynamics damping="-1"/>'), "lift: its negative damping"),
        (add('<link name="spare"/>'), "spare: no joint holds this link"),
        (add(join("mount", "fixed", "world", "rail")), "world: a joint names this link"),
        (
            add('<link name="map"/>' + join("free", "floating", "map", "rail")),
            "free: this floating",
        ),
        (
            add('<link name="fan"/>' + join("spin", "revolute", "rail", "fan", LIMIT)),
            "fan: this link moves but has no mass",
        ),
    ],
    ids=lambda value: value[:24] if len(value) < 60 else "",
)
def test_a_repair_names_its_link_or_joint_and_leaves_a_robot_that_runs(tcfm, slider, text, warning):
    slider.with_suffix(".urdf").write_text(text)
    result = tcfm("run", slider, "--set", "tasks.lift.joints=[lift]", "--json")
    assert (result.json["outcome"], result.json["qp_failures"]) == ("success", 0)
    assert result.json["task_errors"]["lift"] < 0.005
    assert f"warning: {warning}" in result.err


def test_a_joint_with_equal_limits_is_locked_there(tmp_path):
    text = edit_arm("elbow", '<limit lower="0.7" upper="0.7" effort="1" velocity="1"/>')
    model = load_robot(tmp_path, text)
    assert model.locked_positions == {"elbow": 0.7}
    assert find_robot_warnings(model)[0].startswith("elbow: its lower and upper limits are equal")


def test_a_mimic_joint_keeps_to_its_leader_and_is_locked_with_it(tmp_path):
    text = edit_arm("wrist_pitch", '<mimic joint="elbow" multiplier="-0.5" offset="0.2"/>')
    locked = load_robot(tmp_path, text, start={"elbow": 1.0}, locked_joints=["elbow"])
    assert locked.locked_positions == pytest.approx({"elbow": 1.0, "wrist_pitch": -0.3})
    with pytest.raises(InputError, match=r"start.joints.wrist_pitch: .* at 0.2"):
        load_robot(tmp_path, text, start={"wrist_pitch": 1.0})
    changes = {"robot.urdf": str(tmp_path / "robot.urdf"), "start.joints": {"elbow": 1.0}}
    loop = Loop(load_scenario("arm_reach", changes)).run(1.5)
    elbow, wrist = (
        loop.positions[:, loop.model.joint_names.index(n)] for n in locked.locked_positions
    )
    assert np.ptp(elbow) > 0.2
    assert_allclose(wrist, 0.2 - 0.5 * elbow, atol=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (change("prismatic", "prismatik"), "joint 'lift'.*Did you mean 'prismatic'"),
        (change("prismatic", "planar"), "joint 'lift': unknown joint type 'planar'"),
        (change('child link="carriage"', 'child link="cariage"'), "'carriage'"),
        (change('upper="1"', 'upper="-2"'), "joint 'lift'.*above its upper"),
        (change('upper="1"', 'upper="nan"'), "joint 'lift'.*upper; got 'nan'"),
        (change('value="2"', 'value="1,5"'), "link 'carriage'.*got '1,5'"),
        (change('value="2"', 'value="-2"'), "link 'carriage'.*negative"),
        (change('ixx="0.01"', 'ixx="nan"'), "link 'carriage'.*ixx; got 'nan'"),
        (change('xyz="0 0 1"', 'xyz="0 0 0"'), "joint 'lift'.*<axis> is zero"),
        (change(LIMIT, LIMIT + '<mimic joint="lift"/>'), "joint 'lift'.*circle"),
        (add('<link name="rail"/>'), "link 'rail': another link has this name"),
        (add(join("again", "fixed", "rail", "carriage")), "joint 'again'.*close a loop"),
        (add(join("back", "fixed", "carriage", "rail")), "joint '(lift|back)'.*loop"),
        (
            add('<link name="a"/><link name="b"/>' + join("j", "fixed", "a", "b")),
            "link 'a'.*second root",
        ),
        (SLIDER_URDF[:200], "line 7: not valid XML"),
        ("<sdf/>", "a URDF has <robot>"),
        ('<!DOCTYPE r [<!ENTITY a "b">]><robot/>', "entities are not allowed"),
        (add("<a>" * 100_000), "deeper than the limit of 64"),
        (add("<a/>" * 300_000), "limit of 250000 elements"),
        (add("".join(f'<link name="l{n}"/>' for n in range(5000))), "limit of 5000 links"),
        (add(" " * 2**24), "larger than the limit of 16 MiB"),
        ("<!--" * 500_000, "not valid XML"),
        (XACRO.replace("2 *", "undefined *"), "xacro failed"),
        (XACRO.replace("2 *", "len('x' * 2**33) *"), "within the limits of 5 s and 1 GiB"),
    ],
    ids=lambda value: value[:24] if len(value) < 60 else "",
)
def test_a_faulty_urdf_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        load_robot(tmp_path, text)
    assert "robot.urdf" in str(refusal.value)


def test_check_lists_faults_and_warnings_together(tcfm, tmp_path):
    text = change('ixx="0.01"', 'ixx="5"').replace('effort="100"', "")
    heavy = '<link name="b"><inertial><mass value="x"/></inertial></link>'
    joints = join("ball", "spherical", "carriage", "a") + join("lost", "fixed", "c", "b")
    (tmp_path / "robot.urdf").write_text(add(f'<link name="a"/>{heavy}{joints}', text))
    status, _, err = tcfm("check", "robot.urdf")
    assert status == 2
    for finding in ["joint 'ball'", "joint 'lost'", "link 'b'", "carriage: its inertia is not"]:
        assert finding in err
    assert "lift: no real effort limit" in err
    assert "carriage (carriage.dae)" in err


def test_xacro_takes_arguments_and_a_continuous_joint_has_one_endless_angle(tmp_path):
    model = load_robot(tmp_path, XACRO, "robot.xacro", xacro_arguments={"mass": 3})
    assert (model.mass, model.tree.nq) == (6, 1)
    assert (model.joint_data.lower[0], model.joint_data.upper[0]) == (-np.inf, np.inf)
    with pytest.raises(InputError, match="Did you mean 'mass'"):
        load_robot(tmp_path, XACRO, "robot.xacro", xacro_arguments={"mas": 3})


@pytest.mark.parametrize(
    ("default", "use"),
    [
        ("", '<xacro:include filename="sizes/$(arg size)/body.xacro"/>'),
        ("choose", '<xacro:include filename="body_$(arg size).xacro"/>'),
        ("", """<a b="${xacro.load_yaml('$(arg size).yaml')}"/>"""),
        ("", """<xacro:property name="s" value="$(arg size)"/><a b="${dict(big=1)[s]}"/>"""),
        ("", '<a b="${2 * $(arg size)}"/>'),
    ],
)
def test_a_failure_names_the_xacro_argument_that_causes_it_and_no_other(tcfm, default, use):
    arguments = f'<xacro:arg name="prefix" default=""/><xacro:arg name="size" default="{default}"/>'
    Path("robot.xacro").write_text(add(f'{arguments}<a b="$(arg prefix)"/>{use}', XACRO))
    status, _, err = tcfm("check", "robot.xacro")
    assert (status, "prefix" in err, err.count("No such file") < 2) == (2, False, True)
    assert f"argument 'size', which has its default, '{default}'. Give it with --arg" in err


def test_a_xacro_fault_is_blamed_on_the_file_or_option_that_holds_it(tcfm, tmp_path):
    Path("robot.xacro").write_text(XACRO)
    for command in (["check"], ["init", "--out", "robot.yaml"]):
        err = tcfm(*command, "robot.xacro", "--arg", "mas=1").err
        assert err.startswith("error: --arg: unknown xacro argument 'mas'")
    Path("s.yaml").write_text(
        "tasks: {posture: posture}\nrobot: {urdf: robot.xacro, xacro_arguments: {mas: 1}}"
    )
    assert "s.yaml: line 2: robot.xacro_arguments.mas: " in tcfm("check", "s.yaml").err
    Path("leg.xacro").write_text(XACRO.split("\n")[0] + '<a b="${lenght}"/></robot>')
    Path("robot.xacro").write_text(add('<xacro:include filename="leg.xacro"/>', XACRO))
    err = tcfm("check", "robot.xacro").err
    assert (f"in {tmp_path / 'leg.xacro'}: name 'lenght'" in err, "--arg" in err) == (True, False)


def test_xacro_finds_an_unbuilt_package_and_sees_an_included_file_change(tmp_path):
    (tmp_path / "clone-main" / "urdf").mkdir(parents=True)
    (tmp_path / "clone-main" / "package.xml").write_text("<package><name>lab_bot</name></package>")
    include = '<xacro:include filename="$(find lab_bot)/sizes.xacro"/>'
    text = XACRO.replace('<link name="base"/>', include + '<link name="base"/>').replace(
        "2 *", "k *"
    )
    for factor in (3, 5):
        sizes = XACRO.split("\n")[0] + f'<xacro:property name="k" value="{factor}"/></robot>'
        (tmp_path / "clone-main" / "sizes.xacro").write_text(sizes)
        assert load_robot(tmp_path / "clone-main" / "urdf", text).mass == factor


def test_macros_that_multiply_without_end_are_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(macros, "MAX_SECONDS", 1)
    bomb = '<xacro:macro name="m0"><a/></xacro:macro>' + "".join(
        f'<xacro:macro name="m{n + 1}">{9 * f"<xacro:m{n}/>"}</xacro:macro>' for n in range(12)
    )
    with pytest.raises(InputError, match="did not finish within the limits"):
        load_robot(tmp_path, add(bomb + "<xacro:m12/>", XACRO))


@pytest.mark.parametrize(
    "location",
    [
        "../meshes/part one.obj",
        "package://bot/meshes/part one.obj",
        "package://its_old_name/meshes/part%20one.obj",
        "file:///home/someone/ws/bot/meshes/part one.obj",
        "..\\Meshes\\Part One.OBJ",
    ],
)
def test_a_mesh_is_found_however_it_is_addressed(tmp_path, location):
    for folder in ("urdf", "meshes"):
        (tmp_path / "bot" / folder).mkdir(parents=True)
    (tmp_path / "bot" / "meshes" / "part one.obj").write_text(TRIANGLE)
    model = load_robot(tmp_path / "bot" / "urdf", change(MESH, f'{location}" scale="0.1 0.1 0.1'))
    ((link, mesh),) = load_meshes(model.description, "visual")
    assert (link, mesh.vertices.max(axis=0).tolist()) == ("carriage", [0.1, 0.2, 0])


@pytest.mark.parametrize("name", ["absent.stl", "part.step", "part.dae", "part.stl"])
def test_a_mesh_that_cannot_be_read_is_only_a_warning(tmp_path, name):
    for suffix in (".step", ".dae", ".stl"):
        (tmp_path / "part").with_suffix(suffix).write_text("version https://git-lfs\noid 1\n")
    (warning,) = find_mesh_warnings(load_robot(tmp_path, change(MESH, name)).description)
    assert warning.startswith(f"carriage ({name}): cannot be drawn")
