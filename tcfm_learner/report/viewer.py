"""Robots side by side in a browser, through viser, on the loopback alone."""

import io
import threading
import time
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Any

import numpy as np
import pinocchio as pin
import viser
from matplotlib.colors import to_rgb

from tcfm_learner.report.archive import Take
from tcfm_learner.report.stage import Stage
from tcfm_learner.report.style import COLOURS
from wbc_controller.core import Array
from wbc_controller.model import RobotState
from wbc_controller.model.meshes import Mesh
from wbc_controller.model.shapes import SceneObject

HOST = "127.0.0.1"
_FRAME_PERIOD = 1 / 30
_SPACING = 1.1
"""Between two robots, as a share of their size."""

_LOADING_TIME = 1.5
"""What a browser that has just connected is given to build the scene, s."""

_FIELD_OF_VIEW = np.radians(35)


class Viewer:
    """Shows a live robot, or replays episodes under one time slider.

    Attributes:
        url: Where a browser finds it.
    """

    def __init__(self, stage: Stage, name: str, count: int, port: int) -> None:
        """Serve `count` robots at their start, on `port` or the next that is free."""
        with redirect_stdout(io.StringIO()):  # Its banner is no part of a command's result.
            self._server = server = viser.ViserServer(HOST, port, label=name, verbose=False)
        self.url = f"http://{HOST}:{server.get_port()}"
        self._stage, self._takes = stage, list[Take]()
        self._arrivals: list[float] = []
        self._live_start: float | None = None
        self._last_drawn = -np.inf
        self._is_closed = threading.Event()
        self._player = threading.Thread(target=self._advance, daemon=True)
        server.on_client_connect(lambda _: self._arrivals.append(time.monotonic()))
        self._offsets = [_SPACING * stage.size * (n - (count - 1) / 2) for n in range(count)]
        self._late_solids: list[tuple[SceneObject, Any]] = []
        self._set_scene()
        self._robots = [self._add_robot(number) for number in range(count)]
        self._clock = server.gui.add_slider("Time (s)", 0.0, 1.0, 0.01, 0.0, disabled=True)
        self._is_playing = server.gui.add_checkbox("Play", False, disabled=True)
        self._speed = server.gui.add_slider("Speed", 0.1, 2.0, 0.1, 1.0)
        self._clock.on_update(self._take_time)

    @property
    def is_watched(self) -> bool:
        """Whether a browser is connected, and has had time to load."""
        has_loaded = self._arrivals and time.monotonic() - self._arrivals[0] > _LOADING_TIME
        return bool(has_loaded and self._server.get_clients())

    def follow(self, state: RobotState) -> None:
        """Show a running episode's state, holding it back to real time while anyone looks."""
        now = time.monotonic()
        if self._live_start is None:
            self._live_start = now
        if self.is_watched:
            time.sleep(max(self._live_start + state.time - now, 0.0))
        if now - self._last_drawn >= _FRAME_PERIOD:
            self._last_drawn = now
            self._pose(0, state.configuration)
            self._clock.max, self._clock.value = max(state.time, 1.0), round(state.time, 2)

    def load(self, takes: Sequence[Take]) -> None:
        """Give each robot an episode, and hand the clock to the user."""
        scene, self._takes = self._server.scene, list(takes)
        for number, take in enumerate(takes):
            top = self._stage.centre + np.array([0.0, 0.0, 0.75 * self._stage.size])
            scene.add_label(f"/{number}/title", take.title, position=top, anchor="bottom-center")
            self._add_line(f"/{number}/path", take.path, COLOURS[take.rollout.summary.outcome])
            if take.plan is not None:
                self._add_line(f"/{number}/plan", take.plan, "#333333")
        self._clock.max = duration = round(max(take.rollout.time[-1] for take in takes), 2)
        self._clock.disabled = self._is_playing.disabled = False
        self._clock.value = 0.0 if self._live_start is None else duration
        self._player.start()

    def play(self) -> None:
        """Let the clock run to the end, once a browser is there."""
        self._is_playing.value = True

    def close(self) -> None:
        """Stop serving."""
        self._is_closed.set()
        if self._player.is_alive():
            self._player.join()
        with redirect_stdout(io.StringIO()):
            self._server.stop()

    def _set_scene(self) -> None:
        server, size = self._server, self._stage.size
        # Sharing would tunnel the page out to the internet.
        server.gui.configure_theme(show_share_button=False, show_logo=False)
        server.scene.configure_default_lights(cast_shadow=False)  # Slow without a GPU.
        distance = size * (2.4 + 0.4 * len(self._offsets))
        server.initial_camera.fov = _FIELD_OF_VIEW
        server.initial_camera.look_at = self._stage.centre
        server.initial_camera.position = self._stage.centre + distance * np.array(
            [0.75, -0.65, 0.25]
        )
        if self._stage.has_floor:
            cell = 10 ** np.floor(np.log10(size / 2))
            server.scene.add_grid(
                "/floor", 8 * size, 8 * size, cell_size=cell, section_size=10 * cell
            )

    def _add_robot(self, number: int) -> dict[int, Any]:
        """Return a frame for each joint. Nodes go by numbers, as a name may hold anything."""
        scene, frames = self._server.scene, {}
        across = np.array([0.65, 0.75, 0.0])  # From left to right, in the first view.
        scene.add_frame(f"/{number}", show_axes=False, position=self._offsets[number] * across)
        parts: list[tuple[int, SceneObject | None, Mesh]]
        parts = [(joint, None, mesh) for joint, mesh in self._stage.parts]
        parts += [(0, solid, mesh) for solid, mesh in self._stage.scenery]
        for index, (joint, solid, mesh) in enumerate(parts):
            if joint not in frames:
                frames[joint] = scene.add_frame(f"/{number}/{joint}", show_axes=False)
            if len(mesh.faces):
                shape = (mesh.vertices.astype(np.float32), mesh.faces.astype(np.uint32))
                looks = {
                    "color": tuple(map(float, mesh.colour)),
                    "flat_shading": True,
                    "side": "double",
                }
                node = scene.add_mesh_simple(
                    f"/{number}/{joint}/{index}",
                    *shape,
                    **looks,
                    visible=not (solid and solid.appears),
                )
                if solid is not None and (solid.appears or solid.moves):
                    self._late_solids.append((solid, node))
        self._place(frames, self._stage.start)
        return frames

    def _add_line(self, name: str, points: Array, colour: str) -> None:
        segments = np.stack([points[:-1], points[1:]], axis=1)
        self._server.scene.add_line_segments(name, segments, to_rgb(colour), line_width=3)

    def _take_time(self, event: Any) -> None:
        if event.client is not None:  # Whoever drags the slider wants it to stay there.
            self._is_playing.value = False
        for solid, node in self._late_solids:
            node.visible = self._clock.value >= solid.appears
            node.position = solid.compute_shift(self._clock.value)
        for number, take in enumerate(self._takes):
            self._pose(number, take.rollout.configuration[take.find_sample(self._clock.value)])

    def _advance(self) -> None:
        position, before = 0.0, time.monotonic()
        while not self._is_closed.wait(_FRAME_PERIOD):
            elapsed, before = time.monotonic() - before, time.monotonic()
            if not (self._is_playing.value and self.is_watched):
                position = self._clock.value % max(self._clock.max, _FRAME_PERIOD)  # The end is 0.
                continue
            position += self._speed.value * elapsed
            if position >= self._clock.max:
                self._is_playing.value = False
            self._clock.value = round(min(position, self._clock.max), 2)

    def _pose(self, number: int, configuration: Array) -> None:
        with self._server.atomic():
            self._place(self._robots[number], configuration)

    def _place(self, frames: dict[int, Any], configuration: Array) -> None:
        placements = self._stage.place_joints(configuration)
        for joint, frame in frames.items():
            *position, x, y, z, w = pin.SE3ToXYZQUAT(placements[joint])
            frame.position, frame.wxyz = tuple(position), (w, x, y, z)
