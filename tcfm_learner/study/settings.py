"""The `learning` section of a scenario."""

from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from tcfm_learner.costs import ScoringSettings
from tcfm_learner.optimizers import SearchSettings
from wbc_controller import InputError, Scenario
from wbc_controller.core import Settings, setting, validate


class ParameterSettings(Settings):
    """The range of a learned value. For a list, give one bound for all entries, or one each."""

    lower: float | list[float] = setting("Lower bound.")
    upper: float | list[float] = setting("Upper bound.")
    log: bool = setting("Search on a log scale, as suits weights and gains.", False)
    reason: str = setting("Why it is learned, for the terminal and the report.", "")


class RobustSettings(Settings):
    """Domain randomisation: each trial also runs on perturbed models of the robot.

    The cost is the mean over the models, and a fall on any model counts. Extra friction and delay
    rise linearly from model to model.
    """

    models: int = setting("Number of models besides the nominal one.", 0, ge=0, le=1000)
    mass_error: float = setting("As in `simulation.imperfections`.", 0.1, ge=0, le=1)
    com_error: float = setting("As in `simulation.imperfections`.", 0.01, unit="m", ge=0, le=1)
    friction: float = setting("Extra joint friction of the last model.", 0.0, unit="N m", ge=0)
    delay: float = setting("Extra delay of the last model.", 0.0, unit="s", ge=0, le=1)


class BootstrapSettings(Settings):
    """Warm start: search a trust region around the best trial of an earlier study."""

    study: str | None = setting("Its folder, relative to the working folder.", None, min_length=1)
    radius: float = setting(
        "Half-width of the trust region, as a fraction of each range.", 0.2, ge=1e-3, le=1
    )
    data: Literal["prior", "pooled", "none"] = setting(
        "How a GP uses its trials: as biased data, as unbiased data, or not at all.", "prior"
    )


class LearningSettings(SearchSettings, ScoringSettings):
    """What to learn, and how. The scenario's own values are the original policy."""

    parameters: dict[str, ParameterSettings] = setting(
        "Ranges, by the dotted path of any number or list of numbers in the scenario. "
        "Default: chosen from a diagnosis of the original motion.",
        {},
    )
    robust: RobustSettings = setting("Robustness to model error.", RobustSettings())
    bootstrap: BootstrapSettings = setting("Warm start from an earlier study.", BootstrapSettings())

    @field_validator("parameters", mode="before")
    @classmethod
    def _join_paths(cls, given: Any) -> Any:
        """Read `a: {b: RANGE}` as `a.b: RANGE`, since overriding a new path nests it."""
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
        """Validate the `learning` section, which a plain `Scenario` holds unvalidated."""
        return validate(cls, scenario.model_dump()).with_origin(scenario.origin)

    @model_validator(mode="after")
    def _check_learnable(self) -> Self:
        for path in self.learning.parameters:
            if path.split(".")[0] in ("learning", "version", "hardware"):
                cause = "is not part of the motion, so it cannot be learned"
                raise InputError(cause, key=f"learning.parameters.{path}")
        return self
