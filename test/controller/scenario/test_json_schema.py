import json

import jsonschema
import pytest
from helpers import ROOT, SLIDER_SCENARIO

from tcfm_learner.study import LearningScenario
from tcfm_learner.study.json_schema import make_schema
from wbc_controller import InputError
from wbc_controller.scenario import list_scenarios
from wbc_controller.scenario.loading import load_as
from wbc_controller.scenario.yaml_files import parse_yaml, read_yaml

SCHEMA = json.loads((ROOT / "config" / "scenario.schema.json").read_text(encoding="utf-8"))
EDITOR = jsonschema.Draft7Validator(SCHEMA)


def test_the_schema_is_current_and_valid():
    assert make_schema() == SCHEMA, "run `make reference`"
    EDITOR.check_schema(SCHEMA)


@pytest.mark.parametrize("name", list_scenarios())
def test_what_is_shipped_passes_as_written_and_as_resolved(name):
    EDITOR.validate(read_yaml(list_scenarios()[name]))
    EDITOR.validate(load_as(LearningScenario, name, {}).model_dump())


@pytest.mark.parametrize(
    ("text", "is_valid"),
    [
        (SLIDER_SCENARIO + "  optimizer: cmaes", True),
        (SLIDER_SCENARIO + "  optimizer: cma", False),
        (SLIDER_SCENARIO.replace("kp: 100", "kp: -1"), False),
        (SLIDER_SCENARIO.replace("kp: 100", "kpp: 1"), False),
        (SLIDER_SCENARIO.replace("type: posture", "type: position"), False),
        (SLIDER_SCENARIO.replace("type: posture", "type: postur"), False),
        (SLIDER_SCENARIO.replace("type: posture", "type: wbc_controller.tasks:PostureTask"), True),
        (SLIDER_SCENARIO.replace(", duration: 0.6", ""), False),
        (SLIDER_SCENARIO.replace("urdf: slider.urdf", "floating: true"), False),
        (
            "extends: arm_reach\ntasks: {hand: {kp: 3, trajectory: {duration: 2}}, posture: null}",
            True,
        ),
        ("extends: arm_reach\ntasks: {hand: {kpp: 3}}", False),
    ],
    ids=range(11),
)
def test_an_editor_and_the_loader_agree(slider, text, is_valid):
    slider.write_text(text, encoding="utf-8")
    assert EDITOR.is_valid(parse_yaml(text)) == is_valid
    if is_valid:
        load_as(LearningScenario, slider, {})
    else:
        with pytest.raises(InputError):
            load_as(LearningScenario, slider, {})
