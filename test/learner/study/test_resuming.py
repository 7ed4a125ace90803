"""A study goes on from its own scenario, whatever an update does to the shipped one."""

import json
import shutil

import pytest

from tcfm_learner import learn
from tcfm_learner.study import StudyFolder
from wbc_controller import InputError, load_scenario
from wbc_controller.scenario import documents

pytestmark = pytest.mark.usefixtures("no_figures")

UPDATES = {
    "a gain": {"kp: 100": "kp: 30"},
    "a goal": {"goal: [0.5]": "goal: [0.6]"},
    "a range and the budget": {"upper: 0.6": "upper: 0.9", "budget: 6": "budget: 2"},
    "the optimiser": {"budget: 6": "budget: 6\n  optimizer: pibb"},
    "a task more": {"tasks:\n": "tasks:\n  lazy: {type: torque, weight: 1e-3}\n"},
    "a task's name": {"  lift:\n": "  hoist:\n", "tasks.lift": "tasks.hoist"},
    "another robot": {"slider.urdf": "heavy.urdf"},
}
OPTIONS = ["--optimizer=cca", "--set=tasks.lift.weight=2", "--json"]


@pytest.fixture
def update(slider, tmp_path, monkeypatch):
    """Ship the slider as `lift`, and give the function that then edits it."""
    folder = tmp_path / "package" / "config" / "scenarios"
    folder.mkdir(parents=True)
    urdf = slider.with_suffix(".urdf").read_text()
    (folder / "slider.urdf").write_text(urdf)
    (folder / "heavy.urdf").write_text(urdf.replace('mass value="2"', 'mass value="3"'))
    shutil.copy(slider, folder / "lift.yaml")
    (folder / "other.yaml").write_text("extends: lift\ndescription: Other\ntasks: {lift: {kp: 9}}")
    monkeypatch.setattr(documents, "find_package", lambda _: tmp_path / "package")

    def edit(changes):
        text = slider.read_text()
        for old, new in changes.items():
            assert old in text
            text = text.replace(old, new)
        (folder / "lift.yaml").write_text(text)

    return edit


def cut_short(folder):
    path = StudyFolder(folder).trials_path
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:2]))


@pytest.mark.parametrize("scenario", ["lift", "own.yaml"])
@pytest.mark.parametrize("change", UPDATES)
def test_an_update_changes_no_trial(tcfm, tmp_path, update, scenario, change):
    (tmp_path / "own.yaml").write_text("extends: lift\ntasks: {lift: {ramp: 0.1}}")
    unbroken = tcfm("learn", scenario, "--out=study", *OPTIONS).json
    cut_short("study")
    update(UPDATES[change])
    assert tcfm("learn", scenario, "--out=study", "--resume", *OPTIONS).json == unbroken
    repeated = tcfm("run", "study", "--params=study/best.yaml", "--json").json
    assert repeated["cost_terms"] == unbroken["best"]["cost_terms"]


@pytest.mark.parametrize("change", UPDATES)
def test_nor_does_it_from_python(tmp_path, update, caplog, change):
    update({"budget: 6": "budget: 6\n  optimizer: cca"})
    unbroken = learn(load_scenario("lift"), tmp_path / "study")
    cut_short(tmp_path / "study")
    update(UPDATES[change])
    assert learn(load_scenario("lift"), tmp_path / "study", resume=True).trials == unbroken.trials
    assert "the scenario has changed since this study began" in caplog.text


def test_the_advice_and_the_nodes_then_get_the_stored_scenario(tcfm, update):
    assert "Run it: tcfm run lift " in tcfm("learn", "lift", "--out=study", *OPTIONS[:2]).out
    update(UPDATES["a gain"])
    again = ["lift", "--out=study", "--resume", "--budget=7"]
    assert "Run it: tcfm run study/study.json " in tcfm("learn", *again).out
    for node in tcfm("bringup", "--learn", *again, "--describe", "--json").json["nodes"]:
        assert load_scenario(node["parameters"]["scenario"]).tasks["lift"].kp == 100


def test_a_study_needs_no_scenario_but_its_own(tcfm, slider):
    unbroken = tcfm("learn", slider, "--out=study", *OPTIONS).json
    cut_short("study")
    slider.unlink()
    assert tcfm("learn", "study", "--resume", "--json").json == unbroken
    assert tcfm("explain", "study", "--json").json["outcome"] == "success"


@pytest.mark.parametrize(
    ("edited", "message"),
    [
        ("tasks: {lift: {kp: 70}}", "tasks.lift.kp: was 50.0 in this study and is now 70.0"),
        ("", "tasks.lift.kp: was 50.0 in this study and is now 100.0"),
        ("tasks: {lift: {kp: 50}, lazy: torque}", "tasks.lazy: was None"),
    ],
)
def test_what_the_user_changes_is_refused_and_not_ignored(tcfm, tmp_path, update, edited, message):
    (tmp_path / "own.yaml").write_text("extends: lift\ntasks: {lift: {kp: 50}}")
    tcfm("learn", "own.yaml", "--out=study", *OPTIONS)
    update(UPDATES["a goal"])
    (tmp_path / "own.yaml").write_text(f"extends: lift\n{edited}")
    result = tcfm("learn", "own.yaml", "--out=study", "--resume")
    assert (result.status, message in result.err) == (2, True)


def test_another_shipped_scenario_is_no_update(tcfm, update):
    tcfm("learn", "lift", "--out=named", *OPTIONS)
    assert "tasks.lift.kp: was 100" in tcfm("learn", "other", "--out=named", "--resume").err
    learn(load_scenario("lift", {"learning.budget": 1}), "unnamed")
    with pytest.raises(InputError, match="was 100"):
        learn(load_scenario("other"), "unnamed", resume=True)


def test_a_setting_that_is_newer_than_a_study_is_no_difference(tcfm, slider, caplog):
    unbroken = tcfm("learn", slider, "--out=study", *OPTIONS).json
    cut_short("study")
    path = StudyFolder("study").header_path
    header = json.loads(path.read_text())
    del header["scenario"]["controller"]["joint_limits"], header["scenario"]["guard"]
    path.write_text(json.dumps(header))
    tcfm("learn", slider, "--bootstrap=study", "--budget=1", *OPTIONS)
    assert tcfm("learn", slider, "--out=study", "--resume", "--json").json == unbroken
    assert "controller" not in caplog.text
