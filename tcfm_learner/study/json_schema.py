"""A JSON Schema of scenario files, from which editors complete and check them."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from tcfm_learner.costs import CONSTRAINTS, COSTS
from tcfm_learner.optimizers import OPTIMIZERS
from tcfm_learner.study.settings import LearningScenario
from wbc_controller.controllers import CONTROLLERS
from wbc_controller.core import Catalog, Settings
from wbc_controller.model.contacts import CONTACTS
from wbc_controller.model.settings import Place
from wbc_controller.servoing import CONDITIONS
from wbc_controller.tasks import TASKS
from wbc_controller.trajectories import TRAJECTORIES

Schema = dict[str, Any]

CATALOGS: dict[str, Catalog[Any]] = {
    "Controller": CONTROLLERS,
    "Contact": CONTACTS,
    "Task": TASKS,
    "Trajectory": TRAJECTORIES,
    "Condition": CONDITIONS,
    "Cost": COSTS,
    "Constraint": CONSTRAINTS,
    "Optimiser": OPTIMIZERS,
}
"""Each family of classes that a scenario can name, by its title."""

_PREFIX = "#/definitions/"
_COMPLETE = "Complete"
"""Prefix of the definitions that list only required keys, for files that extend no other."""

_OWN_TYPE = {"type": "string", "pattern": r"^\w[\w.]*:\w+$"}
_EXTENDS = {
    "type": "string",
    "description": "A scenario, by path or name, of which this file states only its differences.",
}


class _Generator(GenerateJsonSchema):
    """Generates what an editor shows: each key's help with its unit, and scalar defaults."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> Schema:
        section = super().model_schema(schema)
        for field in section["properties"].values():
            del field["live"]
            if unit := field.pop("unit"):
                field["description"] += f" Unit: {unit}."
            if isinstance(field.get("default"), dict):
                del field["default"]
        return section


def make_schema() -> Schema:
    """Return the schema, in draft 7, which every editor reads."""
    classes: list[type[Settings]] = [LearningScenario]
    classes += [m.Settings for catalog in CATALOGS.values() for m in catalog.members.values()]
    _, generated = models_json_schema(
        [(settings, "validation") for settings in dict.fromkeys(classes)],
        ref_template=_PREFIX + "{model}",
        schema_generator=_Generator,
    )
    definitions: dict[str, Schema] = generated["$defs"]
    for catalog in CATALOGS.values():
        common = catalog.base.Settings.__name__
        definitions[common] = _describe_family(catalog, definitions)
    definitions[Place.__name__]["type"] = ["object", "string"]
    definitions[LearningScenario.__name__]["properties"]["extends"] = _EXTENDS
    # A file that extends another may leave out any key, and remove a named entry with null.
    complete = {_COMPLETE + name: _keep_required(part) for name, part in definitions.items()}
    for part in definitions.values():
        part.pop("required", None)
        for field in part.get("properties", {}).values():
            if isinstance(entry := field.get("additionalProperties"), dict):
                field["additionalProperties"] = {"if": {"type": "null"}, "else": entry}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        **definitions.pop(LearningScenario.__name__),
        "title": "wbc_tcfm scenario",
        "if": {"required": ["extends"]},
        "else": {"$ref": _PREFIX + _COMPLETE + LearningScenario.__name__},
        "definitions": definitions | complete,
    }


def _describe_family(catalog: Catalog[Any], definitions: dict[str, Schema]) -> Schema:
    """Return a catalog's schema: a bare name, or a mapping whose `type` selects its keys."""
    common = definitions[catalog.base.Settings.__name__]
    names = {"anyOf": [{"enum": list(catalog.members)}, _OWN_TYPE]}
    cases: list[Schema] = [{"if": {"type": "string"}, "then": names}]
    for name, member in catalog.members.items():
        is_it = {"type": "object", "properties": {"type": {"const": name}}, "required": ["type"]}
        cases.append({"if": is_it, "then": {"$ref": _PREFIX + member.Settings.__name__}})
    any_member = {"anyOf": [case["then"] for case in cases[1:]]}
    cases.append({"if": {"required": ["type"]}, "else": any_member})  # A variant inherits it.
    return {
        "description": common["description"],
        "type": ["object", "string"],
        "properties": common["properties"] | {"type": common["properties"]["type"] | names},
        "required": [] if catalog.default else ["type"],
        "allOf": cases,
    }


def _keep_required(schema: Any) -> Schema:
    """Reduce a schema to its `required` keys, at every depth."""
    if not isinstance(schema, dict):
        return {}
    if "$ref" in schema:
        return {"$ref": schema["$ref"].replace(_PREFIX, _PREFIX + _COMPLETE)}
    inner = {key: _keep_required(part) for key, part in schema.get("properties", {}).items()}
    cases = [_keep_required(part) for part in schema.get("allOf", []) + schema.get("anyOf", [])]
    kept = {
        "required": schema.get("required"),
        "properties": {key: part for key, part in inner.items() if part},
        "additionalProperties": _keep_required(schema.get("additionalProperties")),
        "allOf": [case for case in cases if case],
    }
    if consequence := _keep_required(schema.get("then")):
        kept |= {"if": schema["if"], "then": consequence}
    return {key: part for key, part in kept.items() if part}
