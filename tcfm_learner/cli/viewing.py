"""Open the 3D viewer for a command."""

import os
import sys
import time
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING

from tcfm_learner.cli.output import say

if TYPE_CHECKING:
    from tcfm_learner.report.meshes import SceneMeshes
    from tcfm_learner.report.viewer import Viewer
    from tcfm_learner.rollouts import Rollout, Runner
    from tcfm_learner.study import LearningScenario
    from wbc_controller import Scenario

_CONNECT_TIMEOUT = 20.0
"""How long a live episode waits for a browser, s."""

_RELOAD_TIMEOUT = 3.0
"""How long the viewer waits after the last browser disconnects, to allow a reload, s."""


@contextmanager
def open_viewer(meshes: "SceneMeshes", name: str, count: int, port: int) -> Iterator["Viewer"]:
    """Serve `count` robots and print the URL. In a desktop terminal, also open a browser."""
    from wbc_controller.core.errors import needing_extra

    with needing_extra("view", "The 3D viewer"):
        from tcfm_learner.report.viewer import Viewer
    with closing(Viewer(meshes, name, count, port)) as viewer:
        say(f"Open {viewer.url} in a browser.")
        if sys.stderr.isatty() and {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
            webbrowser.open(viewer.url)
        yield viewer


@contextmanager
def show_live(scenario: "LearningScenario", name: str, port: int) -> Iterator["Runner"]:
    """Yield a runner that shows its episode live. Serve the replay until the page closes."""
    from threadpoolctl import threadpool_limits

    from tcfm_learner.report.aftermath import add_aftermath
    from tcfm_learner.report.meshes import SceneMeshes
    from tcfm_learner.report.reader import make_view
    from tcfm_learner.rollouts.in_process import Episode
    from tcfm_learner.study import check_scenario
    from wbc_controller.scenario import build_model

    check_scenario(scenario)
    meshes = SceneMeshes(build_model(scenario), scenario.scene, scenario.model_dump()["contacts"])
    with open_viewer(meshes, name, 1, port) as viewer:

        def run(episode: "Scenario") -> "Rollout":
            with threadpool_limits(1):
                live = Episode(episode)
                viewer.offer_handles(live.servoing)
                rollout = live.run(viewer.follow)
            document = episode.model_dump()
            view = make_view(rollout.summary.outcome, rollout, document["tasks"])
            viewer.load([add_aftermath(view, document, {})])
            return rollout

        _wait_while(lambda: not viewer.is_watched, _CONNECT_TIMEOUT)
        if not viewer.is_watched:
            say(f"No browser came within {_CONNECT_TIMEOUT:g} s, so the episode runs unseen.")
        yield run
        if viewer.is_watched:
            say("Replay it with the slider. To end, close the page or press Ctrl-C.")
        with suppress(KeyboardInterrupt):
            while viewer.is_watched:
                _wait_while(lambda: viewer.is_watched, float("inf"))
                _wait_while(lambda: not viewer.is_watched, _RELOAD_TIMEOUT)


def _wait_while(condition: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while condition() and time.monotonic() < deadline:
        time.sleep(0.05)
