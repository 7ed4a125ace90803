"""Write a study's report: one HTML file that needs no network and runs no script."""

import base64
import logging
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from importlib import resources
from typing import Any, Self, TypeVar

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

from tcfm_learner.core.saving import write_atomically
from tcfm_learner.diagnosis import Diagnosis
from tcfm_learner.report import episode_figures, limit_figures, study_figures
from tcfm_learner.report.events import list_events
from tcfm_learner.report.landscape import MIN_TRIALS, Surface, fit_landscape
from tcfm_learner.report.reader import EpisodeView, StudyReader
from tcfm_learner.report.style import COLOURS, STYLE, encode_png
from tcfm_learner.study import StudyFolder, Trial, messages
from tcfm_learner.study.policy import name_entries
from wbc_controller.core import InputError

RELOAD_PERIOD = 5
"""Browser refresh period of a running study's page, and least time between rewrites, s."""

_MAX_TIME_FRACTION = 0.15
"""Largest fraction of a study's wall time that is spent on updating its page."""

_FAILURES_LISTED, _FAILURES_DRAWN = 100, 4

Result = TypeVar("Result")


class Report:
    """The HTML report of one study. Figures are cached, so that rewriting it is quick.

    Attributes:
        images: PNG contents of the figures in the last page written, by name.
        notes: That page's notes on what could not be shown.
    """

    def __init__(self, folder: StudyFolder) -> None:
        self._reader = StudyReader(folder)
        self._cache: dict[str, Any] = {}
        self._old_cache: dict[str, Any] = {}
        self._content: dict[str, Any] = {}
        self._due = 0.0
        self.images: dict[str, bytes] = {}
        self.notes: list[str] = []

    @contextmanager
    def keep_current(self) -> Iterator[Self]:
        """Mark the study as running inside this context, and write the final page on exit."""
        self._render(is_running=True)
        self._due = time.monotonic() + RELOAD_PERIOD
        try:
            yield self
        except BaseException:
            with suppress(Exception):  # Exit quickly: draw no new figures.
                self._reader.refresh()
                self._render(is_running=False)
            raise
        self.write()

    def update(self, latest: Trial) -> None:
        """Rewrite the page, unless it was written recently or this is the last trial."""
        started = time.monotonic()
        if started < self._due or latest.number >= self._reader.sections.budget:
            return
        try:
            self.write(is_running=True)
        except Exception as error:  # A drawing error must not end the study.
            logging.getLogger(__name__).warning("the report could not be updated: %s", error)
        self._due = started + max((time.monotonic() - started) / _MAX_TIME_FRACTION, RELOAD_PERIOD)

    def write(self, numbers: Sequence[int] = (), *, is_running: bool = False) -> None:
        """Write the page. It compares the trials with these numbers, or the first and the best."""
        reader = self._reader
        reader.refresh()
        chosen, self.images, self.notes = reader.choose(numbers), {}, []
        self._old_cache, self._cache = self._cache, {}
        ignore_missing_glyphs = warnings.catch_warnings(action="ignore", category=UserWarning)
        with matplotlib.style.context(STYLE, after_reset=True), ignore_missing_glyphs:
            views = {t.number: view for t in chosen if (view := self._read_view(t))}
            missing = [trial.number for trial in chosen if trial.number not in views]
            self.notes += [f"Trial {number} has no recording to show." for number in missing]
            if views:
                self._draw_comparison(chosen, [*views.values()])
            maps, events = self._draw_study(), self._explain_failures(chosen)
            content = {"chosen": chosen, "views": [*views.values()], "maps": maps, "events": events}
            self._content = content | {"diagnoses": self._diagnose(views)}
        self._render(is_running=is_running)

    def _draw_comparison(self, chosen: list[Trial], views: list[EpisodeView]) -> None:
        subject = [chosen, [view.title for view in views]]
        self._draw("paths", subject, episode_figures.plot_paths, views)
        self._draw("timelines", subject, episode_figures.plot_timelines, views)
        if limit_figures.list_varied_tasks(views):
            self._draw("priorities", subject, limit_figures.plot_priorities, views)
        if any(view.rollout.constraints for view in views):
            self._draw("margins", subject, limit_figures.plot_margins, views)
        try:
            self._draw("stills", subject, episode_figures.plot_stills, self._reader.meshes, views)
            self.notes += self._reader.meshes.warnings
        except InputError as error:
            self.notes.append(f"The robot cannot be drawn: {error}")

    def _draw_study(self) -> list[Surface]:
        reader, trials = self._reader, self._reader.trials
        if len(trials) > 1:
            self.images["costs"] = encode_png(study_figures.plot_costs(trials))
        if not reader.sections.parameters or len(trials) < MIN_TRIALS:
            return []
        landscape = fit_landscape(trials, reader.space, list(reader.sections.parameters))
        if landscape.maps:
            self.images["maps"] = encode_png(study_figures.plot_maps(landscape, reader.space))
        return landscape.maps

    def _diagnose(self, views: dict[int, EpisodeView]) -> dict[str, Diagnosis]:
        diagnoses = {}
        for number, view in views.items():
            trial = self._reader.trials[number - 1]
            try:
                find = partial(self._reader.diagnose, trial, view.rollout)
                diagnoses[view.title] = self._memoize(["diagnosis", trial], find)
            except InputError as error:
                self.notes.append(f"Trial {number} cannot be explained: {error}")
        if any(diagnosis.findings for diagnosis in diagnoses.values()):
            self._draw("findings", diagnoses, episode_figures.plot_findings, diagnoses)
        return diagnoses

    def _explain_failures(self, chosen: list[Trial]) -> dict[int, list[str]]:
        """Draw the latest failures, and return the events by trial number."""
        failed = [trial for trial in self._reader.trials if not trial.score.acceptable]
        for trial in [trial for trial in failed if trial not in chosen][-_FAILURES_DRAWN:]:
            if view := self._read_view(trial):
                self._draw(f"trial-{trial.number}", trial, episode_figures.plot_timelines, [view])
        listed = {trial.number: trial for trial in chosen + failed[-_FAILURES_LISTED:]}.values()
        return {
            t.number: self._memoize(["events", t], partial(self._list_events, t)) for t in listed
        }

    def _list_events(self, trial: Trial) -> list[str]:
        return list_events(view.rollout) if (view := self._read_view(trial)) else []

    def _read_view(self, trial: Trial) -> EpisodeView | None:
        try:
            return self._reader.read_view(trial)
        except InputError:
            return None

    def _draw(self, name: str, subject: object, plot: Callable[..., Figure], *data: Any) -> None:
        self.images[name] = self._memoize([name, subject], lambda: encode_png(plot(*data)))

    def _memoize(self, subject: object, compute: Callable[[], Result]) -> Result:
        """Return the last page's result for the same subject, or compute it."""
        key = repr(subject)
        result: Result = self._old_cache[key] if key in self._old_cache else compute()
        self._cache[key] = result
        return result

    def _render(self, *, is_running: bool) -> None:
        reader = self._reader
        environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
        environment.filters |= {
            "parameters": messages.describe_parameters,
            "violations": messages.describe_violations,
            "entries": name_entries,
            "terms": study_figures.split_cost,
        }
        template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
        page = environment.from_string(template).render(
            {"chosen": [], "views": [], "maps": [], "events": {}, "diagnoses": {}} | self._content,
            header=reader.header,
            study=reader,
            reload_period=is_running and RELOAD_PERIOD,
            trials=reader.trials,
            best=reader.trials and reader.best,
            first_name=messages.name_first_trial(reader.header.source),
            warning=reader.trials and messages.describe_failure(reader.best),
            touch_warnings=reader.trials and messages.list_touch_warnings(reader.best),
            notes=self.notes,
            colours=COLOURS,
            images={name: base64.b64encode(png).decode() for name, png in self.images.items()},
        )
        write_atomically(reader.folder.report_path, page.encode(errors="replace"))
