import pytest
import yaml
from helpers import SLIDER_SCENARIO, SLIDER_URDF

from wbc_controller import InputError, load_scenario
from wbc_controller.ros.parameters.files import (
    format_parameter_file,
    read_parameter_file,
    select_parameters,
)
from wbc_controller.scenario import list_scenarios, override
from wbc_controller.scenario.paths import flatten

LAUGHS = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{level + 1}: &a{level + 1} [{', '.join(8 * [f'*a{level}'])}]\n" for level in range(12)
)


@pytest.mark.parametrize("name", list_scenarios())
def test_a_resolved_scenario_loads_as_itself(name, tmp_path):
    scenario = load_scenario(name)
    path = tmp_path / "resolved.yaml"
    path.write_text(yaml.safe_dump(scenario.model_dump(), sort_keys=False))
    assert load_scenario(path).model_dump() == scenario.model_dump()


def test_every_number_can_be_set_by_its_path_and_no_other_changes():
    scenario = load_scenario("icub_sit_to_stand")
    before = flatten(scenario.model_dump(exclude={"learning"}))
    numbers = {path: value for path, value in before.items() if type(value) is float and value}
    assert len(numbers) > 80
    for path, value in numbers.items():
        changed = override(scenario, {path: 0.99 * value})
        assert flatten(changed.model_dump(exclude={"learning"})) == before | {path: 0.99 * value}


def test_an_entry_of_a_list_has_a_path_and_aliases_do_not_share_it():
    contacts = load_scenario("icub_balance", {"contacts.left_sole.size.1": 0.04}).contacts
    assert (contacts["left_sole"].size, contacts["right_sole"].size) == ([0.14, 0.04], [0.14, 0.05])


def test_changing_a_type_keeps_what_was_written(slider):
    changed = load_scenario(slider, {"tasks.lift.trajectory.type": "minimum_jerk"})
    assert changed.tasks["lift"].trajectory.duration == 0.6


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_files_read_the_same_however_they_were_saved(slider, encoding, newline, caplog):
    clean = load_scenario(slider)
    for path in (slider, slider.with_suffix(".urdf")):
        path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline=newline)
    assert load_scenario(slider) == clean
    assert ("read as Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_the_urdf_is_found_from_the_scenarios_folder(slider, monkeypatch):
    monkeypatch.chdir(slider.parents[1])
    relative = slider.relative_to(slider.parents[1])
    assert load_scenario(relative).robot.urdf == str(slider.with_suffix(".urdf"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected `key: value` lines"),
        ("robot: [", "line 1: not valid YAML"),
        (SLIDER_SCENARIO + "robot: {}", "robot: is given twice, on lines 3 and 20"),
        (SLIDER_SCENARIO.replace("version: 1", "version: 3\nnew: 1"), "the versions 1 and 2"),
        (SLIDER_SCENARIO.replace("kp: 100", "kp: true"), "tasks.lift.kp: should be a valid number"),
        ("robot: !!python/object/apply:os.getcwd []", "not valid YAML"),
        (SLIDER_SCENARIO.replace("kp: 100", "kp: 1e300"), "line 9: tasks.lift.kp"),
        (SLIDER_SCENARIO.replace("[0.5]", "[1e300]"), "line 10: .*goal: should be between"),
        ("a:\n\tb: 1", "line 2: .*spaces, not tabs"),
        ("a:\n  *_knee: 1", "line 2: .*in quotes"),
        ("a: 1\nb: \x1b", "line 2: .*control character"),
        ("a: &a [*a]", "inside what it refers to"),
        ("a: " + "[" * 10_000, "deeper than the limit"),
        (LAUGHS, "more than the limit"),
        ("#" * 2**21, "larger than the limit of 1 MiB"),
    ],
    ids=lambda value: value[:20],
)
def test_a_faulty_file_is_refused_with_its_name_and_the_cause(slider, text, message):
    slider.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message) as refusal:
        load_scenario(slider)
    assert str(slider) in str(refusal.value)


def test_every_fault_is_told_with_the_file_and_line_that_it_is_on(slider, tmp_path):
    slider.write_text(SLIDER_SCENARIO.replace("1e-2", "-1"), encoding="utf-8")
    variant = tmp_path / "my variant.yml"
    variant.write_text("extends: slider.yaml\n\ntasks:\n  lift:\n    kpp: 1\n    kd: []\n  new: {}")
    with pytest.raises(InputError) as refusal:
        load_scenario(variant)
    faults = [refusal.value, *refusal.value.others]
    assert {fault.key: (fault.source or str(variant), fault.line) for fault in faults} == {
        "tasks.lift.kpp": (str(variant), 5),
        "tasks.lift.kd": (str(variant), 6),
        "tasks.new.type": (str(variant), 7),
        "controller.period": (str(slider), 15),
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_way_of_saving_gives_the_same_episode(tcfm, slider, tmp_path, encoding):
    folder = tmp_path / "my röbot (2)"
    folder.mkdir()
    slider.with_suffix(".urdf").rename(folder / "the slider.urdf")
    text = SLIDER_SCENARIO.replace("slider.urdf", "the slider.urdf").replace("100", "1e2")
    (folder / "a copy.yml").write_text(text, encoding=encoding, newline="\r\n")
    saved = tcfm("run", folder / "a copy.yml", "--json").json
    slider.with_suffix(".urdf").write_text(SLIDER_URDF)
    assert saved["cost_terms"] == tcfm("run", slider, "--json").json["cost_terms"]


def test_a_parameter_file_keeps_every_digit_and_whole_lists(slider, tmp_path):
    changes = {"tasks.lift.kp": 1e-7, "start.position.2": 0.1 + 0.2}
    path = tmp_path / "parameters.yaml"
    path.write_text(
        format_parameter_file(select_parameters(load_scenario(slider, changes), changes))
    )
    expected = {"tasks.lift.kp": 1e-7, "start.position": [0.0, 0.0, 0.1 + 0.2]}
    assert yaml.safe_load(path.read_text()) == {"/**": {"ros__parameters": expected}}
    assert read_parameter_file(path) == expected


def test_a_parameter_file_has_no_alias_as_ros_reads_none():
    shared = [0.0, 1.0]
    assert "&" not in format_parameter_file({"one": shared, "other": shared})


def test_an_abstract_class_is_refused_with_what_it_lacks(slider):
    with pytest.raises(InputError, match=r"tasks\.lift\.type: .* does not define set_up"):
        load_scenario(slider, {"tasks.lift.type": "wbc_controller:MotionTask"})


def test_a_parameter_file_may_nest_its_keys_under_a_node(tmp_path):
    path = tmp_path / "parameters.yaml"
    path.write_text("lab:\n  controller:\n    ros__parameters:\n      tasks: {com: {kp: 70}}\n")
    assert read_parameter_file(path) == {"tasks.com.kp": 70}


def test_a_scenario_extends_another_by_path_or_by_name(slider, tmp_path):
    (tmp_path / "variants").mkdir()
    variant = tmp_path / "variants" / "stiff.yaml"
    variant.write_text(
        "extends: ../slider.yaml\nepisode: {fall: {}}\n"
        "tasks: {lift: {kp: 300, trajectory: {type: set_point, goal: [0.4]}}}"
    )
    changes = {
        "episode.fall": {},
        "tasks.lift.kp": 300,
        "tasks.lift.trajectory": {"type": "set_point", "goal": [0.4]},
    }
    assert load_scenario(variant).model_dump() == load_scenario(slider, changes).model_dump()
    variant.write_text("extends: arm_reach\ntasks: {posture: null, hand: {kp: null}}")
    assert [task.kp for task in load_scenario(variant).tasks.values()] == [25]
    variant.write_text("extends: arm_reach")
    assert load_scenario(variant) == load_scenario("arm_reach")


@pytest.mark.parametrize(
    ("parent", "words"), [("a.yaml", "circle"), ("arm_rech", "Did you mean"), ("[1]", "a path")]
)
def test_a_bad_parent_is_refused(tmp_path, parent, words):
    (tmp_path / "a.yaml").write_text("extends: b.yaml")
    (tmp_path / "b.yaml").write_text(f"extends: {parent}")
    with pytest.raises(InputError, match=rf"b\.yaml: line 1: extends: .*{words}"):
        load_scenario(tmp_path / "a.yaml")
