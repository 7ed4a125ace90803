"""Run and score one trial."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from tcfm_learner.costs import ABORTED, Scorer
from tcfm_learner.rollouts import Rollout, Runner, Workers
from tcfm_learner.rollouts.runner import RunnerError, describe_error, stopping_on_software_faults
from tcfm_learner.study.policy import Parameters
from tcfm_learner.study.records import Trial
from tcfm_learner.study.robustness import combine
from tcfm_learner.study.settings import LearningScenario
from wbc_controller.core import InputError
from wbc_controller.scenario import override

_FROM_SUMMARY = {
    "reason",
    "violations",
    "margins",
    "self_clearance_m",
    "touches",
    "qp_failures",
    "duration_s",
}


class PendingTrial:
    """A trial in progress. `Workers` start its episodes at once, other runners in `finish`."""

    def __init__(
        self,
        scenario: LearningScenario,
        parameters: Parameters,
        models: Sequence[Mapping[str, Any]],
        runner: Runner,
    ) -> None:
        """`models` holds the scenario overrides of each robot model, one episode each."""
        self._scenario, self._parameters, self._runner = scenario, parameters, runner
        self._episodes = [self._start({**parameters, **model}) for model in models]

    def finish(self, number: int, cost_scale: float | None) -> tuple[Trial, Rollout | None]:
        """Return the trial and its episode. Without a `cost_scale`, its cost is normalised to 1.

        Raises:
            RunnerError: If the runner or the software failed, through no fault of the trial.
        """
        identity: dict[str, Any] = {"number": number, "parameters": self._parameters}
        try:
            with stopping_on_software_faults():
                scorer = Scorer(override(self._scenario, self._parameters))
                rollouts = [get_rollout() for get_rollout in self._episodes]
                rollout, score, terms = combine([scorer.score(rollout) for rollout in rollouts])
        except RunnerError:
            raise
        except Exception as error:  # One bad trial must not end the study.
            return Trial(**identity, **ABORTED._asdict(), reason=describe_error(error)), None
        if score.cost:
            score = score._replace(cost=score.cost / (cost_scale or score.cost))
        details = rollout.summary.model_dump(include=_FROM_SUMMARY)
        return Trial(**identity, **score._asdict(), **details, cost_terms=terms), rollout

    def _start(self, changes: Mapping[str, Any]) -> Callable[[], Rollout]:
        if isinstance(self._runner, Workers):
            with suppress(InputError):  # `finish` raises it again.
                return self._runner.start(override(self._scenario, changes))
        return lambda: self._runner(override(self._scenario, changes))
