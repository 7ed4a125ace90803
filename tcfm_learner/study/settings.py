"""The `learning` section of a scenario."""

from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from tcfm_learner.costs import ScoringSettings
from tcfm_learner.optimizers import SearchSettings
from wbc_controller import InputError, Scenario
from wbc_controller.core import Settings, setting, validate


class ParameterSettings(Settings):
    """The range of a learned value. For a list, give one bound for all entries, or one each."""

    lower: float | list[float] = setting("Least value.")
    upper: float | list[float] = setting("Greatest value.")
    log: bool = setting("Search by ratios, as suits weights and gains.", False)
    reason: str = setting("Why it is learned, for the terminal and the report.", "")


class RobustSettings(Settings):
    """Runs each trial on further simulated robots. A fall of any counts, and the mean cost."""

    models: int = setting("How many, besides the scenario's own.", 0, ge=0, le=1000)
    mass_error: float = setting("As in `simulation.imperfections`.", 0.1, ge=0, le=1)
    com_error: float = setting("Likewise.", 0.01, unit="m", ge=0, le=1)
    friction: float = setting("The most that is added, to the last model.", 0.0, unit="N m", ge=0)
    delay: float = setting("Likewise.", 0.0, unit="s", ge=0, le=1)


class BootstrapSettings(Settings):
    """Begins at the best trial of an earlier study, and stays near it."""

    study: str | None = setting("Its folder, from the working folder.", None, min_length=1)
    radius: float = setting(
        "How far the trust region reaches to each side, as a share of each range.",
        0.2,
        ge=1e-3,
        le=1,
    )
    data: Literal["prior", "pooled", "none"] = setting(
        "What its trials are to a model of ours: biased hints, as good as ours, or left out.",
        "prior",
    )


class LearningSettings(SearchSettings, ScoringSettings):
    """What to learn, and how. The scenario's own values are the original policy."""

    parameters: dict[str, ParameterSettings] = setting(
        "Ranges, by the dotted path of any number or list of numbers in the scenario. "
        "Default: chosen from a diagnosis of the original motion.",
        {},
    )
    robust: RobustSettings = setting("Learning that bears a wrong model.", RobustSettings())
    bootstrap: BootstrapSettings = setting("Learning from an earlier study.", BootstrapSettings())

    @field_validator("parameters", mode="before")
    @classmethod
    def _join_paths(cls, given: Any) -> Any:
        """Read `a: {b: RANGE}` as `a.b: RANGE`, since that is what setting a new path makes."""
        if not isinstance(given, dict):
            return given
        joined: dict[str, Any] = {}
        for key, value in given.items():
            if isinstance(value, dict) and any(isinstance(inner, dict) for inner in value.values()):
                joined |= {f"{key}.{rest}": inner for rest, inner in cls._join_paths(value).items()}
            else:
                joined[key] = value
        return joined


class LearningScenario(Scenario):
    """A robot, its world, what it should do, and what to learn."""

    learning: LearningSettings = setting("What to learn, and how.", LearningSettings())

    @classmethod
    def extend(cls, scenario: Scenario) -> Self:
        """Validate the `learning` section, which a plain `Scenario` carries unread."""
        return validate(cls, scenario.model_dump()).with_origin(scenario.origin)

    @model_validator(mode="after")
    def _refuse_learning_the_rules(self) -> Self:
        for path in self.learning.parameters:
            if path.split(".")[0] in ("learning", "version", "hardware"):
                cause = "is not part of the motion, so it cannot be learned"
                raise InputError(cause, key=f"learning.parameters.{path}")
        return self
