"""`tcfm init`, on robots that other people made."""

from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest
from helpers import DATA, HOSTILE_NAMES, ROOT, SLIDER_URDF
from numpy.testing import assert_allclose

from wbc_controller import load_scenario
from wbc_controller.core.files import find_package
from wbc_controller.scenario import build_plant

pytestmark = pytest.mark.usefixtures("no_figures")

EXAMPLES = "package://example-robot-data/robots/"
ARC_OPT = DATA / "arc-opt"
TALOS = EXAMPLES + "talos_data/robots/talos_reduced.urdf"
ROBOTS = {
    "ur_description/urdf/ur5_robot.urdf": ("", "tool0"),
    "panda_description/urdf/panda.urdf": ("", "panda_hand_tcp"),
    "kinova_description/robots/kinova.urdf": ("", "j2s6s200_end_effector"),
    "double_pendulum_description/urdf/double_pendulum.urdf": ("", "link2"),
    "allegro_hand_description/urdf/allegro_left_hand.urdf": ("", "link_15.0_tip"),
    "baxter_description/urdf/baxter.urdf": ("--frame right_gripper", "right_gripper"),
    "solo_description/robots/solo.urdf": ("--floating", 4),
    "go2_description/urdf/go2.urdf": ("--floating", 4),
    "hyq_description/robots/hyq_no_sensors.urdf": ("--floating", 4),
    "anymal_b_simple_description/robots/anymal.urdf": ("--floating", 4),
    "human_description/robots/human.urdf": ("--floating", 2),  # Its y is up.
    "romeo_description/urdf/romeo.urdf": ("--contact l_sole --contact r_sole --frame l_wrist", 2),
    "talos_data/robots/talos_full_v2.urdf": ("--floating --frame gripper_left_base_link", 2),
}


def init_and_run(tcfm, urdf, options, expected):
    made = tcfm("init", urdf, *options.split(), "--out", "robot.yaml", "--json").json
    assert expected in (made["frame"], len(made["contacts"]))
    result = tcfm("run", "robot.yaml", "--json").json
    assert (result["outcome"], result["feasible"]) == ("success", True)
    # Stretched out, Baxter's idle arm is too heavy for its URDF's shoulder, and hits the floor.
    assert Path("robot.yaml").read_text(encoding="utf-8").count("effort:") == (
        "baxter" in str(urdf)
    )
    plant = build_plant(load_scenario("robot.yaml"))
    model, data = plant.model, plant.model.joint_data
    start = model.start.configuration[model.joint_positions]
    assert np.all((data.lower < start) & (start < data.upper))
    for contact in plant.contacts.values():
        height = getattr(contact.settings, "radius", 0.0)
        assert_allclose(contact.compute_corners()[:, 2], height, atol=1e-3)


@pytest.mark.parametrize("urdf", ROBOTS, ids=lambda urdf: Path(urdf).stem)
def test_a_starter_runs_to_success_unedited(tcfm, urdf):
    init_and_run(tcfm, EXAMPLES + urdf, *ROBOTS[urdf])


@pytest.mark.skipif(not ARC_OPT.is_dir(), reason="ARC-OPT's models are not beside the project")
@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("kuka_lbr", "", "kuka_lbr_l_tcp"),
        ("rh5_legs", "--floating", 2),
        ("rh5_single_leg", "", "FL_SupportCenter"),
        ("rh5_single_leg", "--contact FL_SupportCenter", 1),
    ],
)
def test_so_does_one_for_a_model_without_meshes(tcfm, name, options, expected):
    init_and_run(tcfm, ARC_OPT / f"{name}.urdf", options, expected)


def test_a_sole_is_measured(tcfm):
    """In this variant of the URDF each foot is a box of 21 by 13 cm."""
    tcfm("init", TALOS.replace("reduced", "reduced_box"), "--floating", "--out", "talos.yaml")
    for contact in load_scenario("talos.yaml").contacts.values():
        assert np.all(np.array(contact.size) / [0.21, 0.13] > 0.85)
        assert np.all(np.array(contact.size) < [0.21, 0.13])


def test_a_robot_with_jointed_toes_stands_on_its_feet(tcfm, tmp_path):
    human = find_package("example-robot-data") / "robots/human_description/robots/human.urdf"
    toes = "".join(
        f'<link name="{side}_toe_{n}"/><joint name="{side}_curl_{n}" type="continuous">'
        f'<parent link="{side}_foot"/><child link="{side}_toe_{n}"/>'
        f'<origin xyz="0.15 -0.05 {0.02 * n}"/></joint>'
        for side in ("left", "right")
        for n in (-1, 1)
    )
    (tmp_path / "toes.urdf").write_text(human.read_text().replace("</robot>", f"{toes}</robot>"))
    made = tcfm("init", "toes.urdf", "--floating", "--out", "toes.yaml", "--json").json
    assert made["contacts"] == ["left_foot", "right_foot"]


def test_a_starter_has_something_to_learn_and_moves_with_its_urdf(tcfm, tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "my arm.urdf").write_text((ROOT / "urdf" / "arm.urdf").read_text())
    assert tcfm("init", "old/my arm.urdf", "--out", "old/scenarios/arm.yaml").status == 0
    (tmp_path / "old").rename("new")
    assert (
        tcfm("learn", "new/scenarios/arm.yaml", "--budget", 6, "--json").json["best"]["cost"] < 0.95
    )


def test_names_stay_text_and_a_limit_that_cannot_hold_is_lifted_openly(tcfm, tmp_path):
    joint, link = f"{HOSTILE_NAMES['lift']}: [x] # *", "1e3"
    text = SLIDER_URDF.replace('"lift"', quoteattr(joint)).replace('"carriage"', quoteattr(link))
    (tmp_path / "weak.urdf").write_text(text.replace('effort="100"', 'effort="1"'))
    made = tcfm("init", "weak.urdf", "--out", "weak.yaml", "--json").json
    assert made["warnings"][0].startswith(f"{joint}: the URDF's effort limit cannot hold")
    scenario = load_scenario("weak.yaml")
    assert (scenario.tasks["hand"].frame, list(scenario.start.joints)) == (link, [joint])
    result = tcfm("run", "weak.yaml", "--json")
    assert result.json["outcome"] == "success"
    assert "no real effort limit" in result.err  # And so the pre-flight check refuses it.


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (["--frame", "tol"], "Did you mean 'tool'?"),
        (["--contact", "bas"], "Did you mean 'base'?"),
        (["--frame", "base"], "no joint of an arm moves 'base'"),
        (["--floating"], "name each foot"),
        (["--arg", "mass=2"], "takes no xacro arguments"),
    ],
)
def test_a_bad_option_writes_nothing(tcfm, options, advice):
    status, _, err = tcfm("init", ROOT / "urdf" / "arm.urdf", *options, "--out", "arm.yaml")
    assert (status, advice in err, list(Path().iterdir())) == (2, True, [])


def test_a_file_is_replaced_only_on_request(tcfm, slider):
    before, arguments = slider.read_bytes(), ("init", slider.with_suffix(".urdf"), "--out", slider)
    assert (tcfm(*arguments).status, slider.read_bytes()) == (2, before)
    assert tcfm(*arguments, "--force").status == 0
    assert slider.read_bytes() != before
