"""Write a study's report: one HTML file that needs no network and runs no script."""

import base64
import logging
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from importlib import resources
from typing import Any, NamedTuple, Self, TypeVar

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

from tcfm_learner.core.saving import write_atomically
from tcfm_learner.diagnosis import Diagnosis
from tcfm_learner.report import episode_figures, limit_figures, study_figures
from tcfm_learner.report.archive import Archive, Take
from tcfm_learner.report.events import list_events
from tcfm_learner.report.landscape import MIN_TRIALS, fit_landscape
from tcfm_learner.report.style import COLOURS, STYLE, encode_png
from tcfm_learner.study import StudyFolder, Trial
from tcfm_learner.study.policy import name_entries
from tcfm_learner.study.wording import (
    describe_failure,
    describe_parameters,
    describe_violations,
    name_first_trial,
)
from wbc_controller.core import InputError

RELOAD_PERIOD = 5
"""Of a running study's page, s. It is not written more often either."""

_TIME_SHARE = 0.15
"""Of a study's time, the most that goes into keeping its page current."""

_FAILURES_TOLD, _FAILURES_DRAWN = 100, 4

Result = TypeVar("Result")


class _Parameter(NamedTuple):
    """A row of the table of what changed."""

    name: str
    lower: float
    upper: float
    values: list[float]
    importances: list[float]


class Report:
    """The page of one study. It keeps what it drew, so that writing it again is quick.

    Attributes:
        images: The PNG files in the page that was last written, by name.
        notes: What that page says it cannot show.
    """

    def __init__(self, folder: StudyFolder) -> None:
        self._archive = Archive(folder)
        self._kept: dict[str, Any] = {}
        self._old: dict[str, Any] = {}
        self._content: dict[str, Any] = {}
        self._due = 0.0
        self.images: dict[str, bytes] = {}
        self.notes: list[str] = []

    @contextmanager
    def keep_current(self) -> Iterator[Self]:
        """Show the study as running meanwhile, from a first page that has no figures yet."""
        self._render(is_running=True)
        self._due = time.monotonic() + RELOAD_PERIOD
        try:
            yield self
        except BaseException:
            with suppress(Exception):  # Whoever stops a study will not wait for new figures.
                self._archive.refresh()
                self._render(is_running=False)
            raise
        self.write()

    def update(self, latest: Trial) -> None:
        """Bring the page up to date, unless that was done lately or the study is about to end."""
        started = time.monotonic()
        if started < self._due or latest.number >= self._archive.sections.budget:
            return
        try:
            self.write(is_running=True)
        except Exception as error:  # No picture is worth a study.
            logging.getLogger(__name__).warning("the report could not be updated: %s", error)
        self._due = started + max((time.monotonic() - started) / _TIME_SHARE, RELOAD_PERIOD)

    def write(self, numbers: Sequence[int] = (), *, is_running: bool = False) -> None:
        """Write the page. It compares the trials with these numbers, or the first and the best."""
        archive = self._archive
        archive.refresh()
        chosen, self.images, self.notes = archive.choose(numbers), {}, []
        self._old, self._kept = self._kept, {}
        with matplotlib.style.context(STYLE, after_reset=True), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # Of glyphs that the font lacks.
            self._content = {"chosen": chosen, "takes": self._draw_comparison(chosen)}
            self._content |= self._draw_study(chosen) | self._explain_failures(chosen)
            self._content |= self._diagnose(chosen)
        self._render(is_running=is_running)

    def _draw_comparison(self, chosen: list[Trial]) -> list[Take]:
        archive, takes = self._archive, []
        for trial in chosen:
            if (take := self._read_take(trial)) is None:
                self.notes.append(f"Trial {trial.number} has no recording to show.")
            else:
                takes.append(take)
        if not takes:
            return takes
        subject = [chosen, [take.title for take in takes]]
        self._draw("paths", subject, lambda: episode_figures.plot_paths(takes))
        self._draw("timelines", subject, lambda: episode_figures.plot_timelines(takes))
        if limit_figures.list_varied_tasks(takes):
            self._draw("priorities", subject, lambda: limit_figures.plot_priorities(takes))
        if any(take.rollout.constraints for take in takes):
            self._draw("margins", subject, lambda: limit_figures.plot_margins(takes))
        try:
            self._draw("stills", subject, lambda: episode_figures.plot_stills(archive.stage, takes))
            self.notes += archive.stage.warnings
        except InputError as error:
            self.notes.append(f"The robot cannot be drawn: {error}")
        return takes

    def _draw_study(self, chosen: list[Trial]) -> dict[str, Any]:
        archive, trials = self._archive, self._archive.trials
        if len(trials) > 1:
            self.images["costs"] = encode_png(study_figures.plot_costs(trials))
        paths, maps = list(archive.sections.parameters), []
        if paths and len(trials) >= MIN_TRIALS:
            landscape = fit_landscape(trials, archive.space, paths)
            if maps := landscape.maps:
                self.images["maps"] = encode_png(study_figures.plot_maps(landscape, archive.space))
        parameters = [
            _Parameter(
                name,
                archive.space.lower[index],
                archive.space.upper[index],
                [name_entries(trial.parameters)[name] for trial in chosen],
                [chart.importance[index] for chart in maps],
            )
            for index, name in enumerate(name_entries(trials[0].parameters))
        ]
        return {"maps": maps, "parameters": parameters}

    def _diagnose(self, chosen: list[Trial]) -> dict[str, Any]:
        diagnoses: dict[str, Diagnosis] = {}
        for trial in chosen:
            if (take := self._read_take(trial)) is None:
                continue
            try:
                find = partial(self._archive.diagnose, trial, take.rollout)
                diagnoses[take.title] = self._keep(["diagnosis", trial], find)
            except InputError as error:
                self.notes.append(f"Trial {trial.number} cannot be explained: {error}")
        if any(diagnosis.findings for diagnosis in diagnoses.values()):
            self._draw("findings", diagnoses, lambda: episode_figures.plot_findings(diagnoses))
        return {"diagnoses": diagnoses}

    def _explain_failures(self, chosen: list[Trial]) -> dict[str, Any]:
        failed = [trial for trial in self._archive.trials if not trial.score.acceptable]
        told = {trial.number: trial for trial in chosen + failed[-_FAILURES_TOLD:]}
        events = {number: self._list_events(trial) for number, trial in told.items()}
        for trial in [trial for trial in failed if trial not in chosen][-_FAILURES_DRAWN:]:
            self._draw_failure(trial)
        return {"events": events}

    def _list_events(self, trial: Trial) -> list[str]:
        def find() -> list[str]:
            take = self._read_take(trial)
            return [] if take is None else list_events(take.rollout)

        return self._keep(["events", trial], find)

    def _draw_failure(self, trial: Trial) -> None:
        if (take := self._read_take(trial)) is not None:
            self._draw(
                f"trial-{trial.number}", trial, lambda: episode_figures.plot_timelines([take])
            )

    def _read_take(self, trial: Trial) -> Take | None:
        try:
            return self._archive.read_take(trial)
        except InputError:
            return None

    def _draw(self, name: str, subject: object, plot: Callable[[], Figure]) -> None:
        self.images[name] = self._keep([name, subject], lambda: encode_png(plot()))

    def _keep(self, subject: object, compute: Callable[[], Result]) -> Result:
        """Reuse what the last page had for the same subject."""
        key = repr(subject)
        result: Result = self._old[key] if key in self._old else compute()
        self._kept[key] = result
        return result

    def _render(self, *, is_running: bool) -> None:
        archive = self._archive
        environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
        environment.filters |= {
            "parameters": describe_parameters,
            "violations": describe_violations,
            "terms": study_figures.split_cost,
        }
        template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
        page = environment.from_string(template).render(
            {"chosen": [], "takes": [], "parameters": [], "maps": [], "events": {}, "diagnoses": {}}
            | self._content,
            header=archive.header,
            budget=archive.sections.budget,
            ranges=archive.sections.parameters,
            reload_period=is_running and RELOAD_PERIOD,
            trials=archive.trials,
            best=archive.trials and archive.best,
            first_name=name_first_trial(archive.header.source),
            warning=archive.trials and describe_failure(archive.best),
            notes=self.notes,
            colours=COLOURS,
            images={name: base64.b64encode(png).decode() for name, png in self.images.items()},
        )
        write_atomically(archive.folder.report_path, page.encode(errors="replace"))
