"""A 3D browser viewer of robots side by side, served by viser on the loopback interface only."""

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

from tcfm_learner.report.handles import Handles, place_node
from tcfm_learner.report.meshes import SceneMeshes
from tcfm_learner.report.reader import EpisodeView
from tcfm_learner.report.style import COLOURS
from wbc_controller.model import RobotState
from wbc_controller.model.meshes import Mesh
from wbc_controller.servoing import GoalGenerator

HOST = "127.0.0.1"
_FRAME_PERIOD = 1 / 30
_SPACING = 1.1
"""Distance between two robots, as a multiple of the robot's size."""

_LOADING_TIME = 1.5
"""Time allowed for a newly connected browser to build the scene, s."""

_FIELD_OF_VIEW = np.radians(35)


class Viewer:
    """Shows a live robot, or replays episodes under one time slider.

    Attributes:
        url: Address of the page.
    """

    def __init__(self, meshes: SceneMeshes, name: str, count: int, port: int) -> None:
        """Serve `count` robots at their start, on `port` or the next that is free."""
        with redirect_stdout(io.StringIO()):  # Keep viser's banner out of the result.
            self._server = server = viser.ViserServer(HOST, port, label=name, verbose=False)
        self.url = f"http://{HOST}:{server.get_port()}"
        self._meshes, self._views = meshes, list[EpisodeView]()
        self._arrivals: list[float] = []
        self._live_start: float | None = None
        self._last_drawn = -np.inf
        self._is_closed = threading.Event()
        self._player = threading.Thread(target=self._advance, daemon=True)
        server.on_client_connect(lambda _: self._arrivals.append(time.monotonic()))
        self._offsets = [_SPACING * meshes.size * (n - (count - 1) / 2) for n in range(count)]
        self._handles: Handles | None = None
        self._set_scene()
        self._robots = [self._add_robot(number) for number in range(count)]
        self._clock = server.gui.add_slider("Time (s)", 0.0, 1.0, 0.01, 0.0, disabled=True)
        self._is_playing = server.gui.add_checkbox("Play", False, disabled=True)
        self._speed = server.gui.add_slider("Speed", 0.1, 2.0, 0.1, 1.0)
        self._clock.on_update(self._on_time_change)

    @property
    def is_watched(self) -> bool:
        """Whether a browser is connected, and has had time to load."""
        has_loaded = self._arrivals and time.monotonic() - self._arrivals[0] > _LOADING_TIME
        return bool(has_loaded and self._server.get_clients())

    def offer_handles(self, generator: GoalGenerator) -> None:
        """Let the user drag the tasks of the episode that `follow` will show."""
        self._handles = Handles(self._server, generator, self._meshes.size)

    def follow(self, state: RobotState) -> None:
        """Show a running episode's state. While a browser is connected, throttle to real time."""
        now = time.monotonic()
        if self._live_start is None:
            self._live_start = now
        if self._handles is not None:
            self._handles.update()
        if self.is_watched:
            time.sleep(max(self._live_start + state.time - now, 0.0))
        if now - self._last_drawn >= _FRAME_PERIOD:
            self._last_drawn = now
            self._pose(self._robots[0], state)
            self._clock.max, self._clock.value = max(state.time, 1.0), round(state.time, 2)

    def load(self, views: Sequence[EpisodeView]) -> None:
        """Assign an episode to each robot, and enable the time slider."""
        scene, self._views = self._server.scene, list(views)
        if self._handles is not None:
            self._handles.remove()
        for number, view in enumerate(views):
            top = self._meshes.centre + np.array([0.0, 0.0, 0.75 * self._meshes.size])
            scene.add_label(f"/{number}/title", view.title, position=top, anchor="bottom-center")
            colour = COLOURS[view.rollout.summary.outcome]
            for name, line, rgb in (("path", view.path, colour), ("plan", view.plan, "#333333")):
                if line is not None:
                    pairs = np.stack([line[:-1], line[1:]], axis=1)
                    scene.add_line_segments(f"/{number}/{name}", pairs, to_rgb(rgb), line_width=3)
        self._clock.max = duration = round(max(view.rollout.time[-1] for view in views), 2)
        self._clock.disabled = self._is_playing.disabled = False
        self._clock.value = 0.0 if self._live_start is None else duration
        self._player.start()

    def play(self) -> None:
        """Play to the end, starting when a browser has connected."""
        self._is_playing.value = True

    def close(self) -> None:
        """Stop serving."""
        self._is_closed.set()
        if self._player.is_alive():
            self._player.join()
        with redirect_stdout(io.StringIO()):
            self._server.stop()

    def _set_scene(self) -> None:
        server, size = self._server, self._meshes.size
        # Sharing would tunnel the page out to the internet.
        server.gui.configure_theme(show_share_button=False, show_logo=False)
        server.scene.configure_default_lights(cast_shadow=False)  # Slow without a GPU.
        distance = size * (2.4 + 0.4 * len(self._offsets))
        camera = server.initial_camera
        camera.fov, camera.look_at = _FIELD_OF_VIEW, self._meshes.centre
        camera.position = self._meshes.centre + distance * np.array([0.75, -0.65, 0.25])
        if self._meshes.has_floor:
            cell, side = 10 ** np.floor(np.log10(size / 2)), 8 * size
            server.scene.add_grid("/floor", side, side, cell_size=cell, section_size=10 * cell)

    def _add_robot(self, number: int) -> dict[int | str, Any]:
        """Return a scene frame per joint and per object. Node names are numbers, which are safe."""
        scene, frames = self._server.scene, dict[int | str, Any]()
        across = np.array([0.65, 0.75, 0.0])  # From left to right, in the first view.
        scene.add_frame(f"/{number}", show_axes=False, position=self._offsets[number] * across)
        parts: list[tuple[int | str, Mesh]] = [*self._meshes.parts, *self._meshes.scenery.items()]
        for index, (holder, mesh) in enumerate(parts):
            if holder not in frames:
                frames[holder] = scene.add_frame(f"/{number}/{len(frames)}", show_axes=False)
            if len(mesh.faces):
                shape = (mesh.vertices.astype(np.float32), mesh.faces.astype(np.uint32))
                looks = {"color": tuple(map(float, mesh.colour)), "flat_shading": True}
                scene.add_mesh_simple(
                    f"{frames[holder].name}/{index}", *shape, **looks, side="double"
                )
        self._pose(frames, self._meshes.start)
        return frames

    def _on_time_change(self, event: Any) -> None:
        if event.client is not None:  # Dragging the slider pauses playback.
            self._is_playing.value = False
        for robot, view in zip(self._robots, self._views, strict=False):
            self._pose(robot, view.rollout.get_state(view.find_sample(self._clock.value)))

    def _advance(self) -> None:
        position, before = 0.0, time.monotonic()
        while not self._is_closed.wait(_FRAME_PERIOD):
            elapsed, before = time.monotonic() - before, time.monotonic()
            if not (self._is_playing.value and self.is_watched):
                position = self._clock.value % max(self._clock.max, _FRAME_PERIOD)  # Wrap to 0.
                continue
            position += self._speed.value * elapsed
            if position >= self._clock.max:
                self._is_playing.value = False
            self._clock.value = round(min(position, self._clock.max), 2)

    def _pose(self, frames: dict[int | str, Any], state: RobotState) -> None:
        placements = dict[int | str, pin.SE3](
            enumerate(self._meshes.place_joints(state.configuration))
        )
        placements.update(self._meshes.move_scenery(state).items())
        with self._server.atomic():
            for holder, frame in frames.items():
                frame.visible = holder in placements
                if frame.visible:
                    place_node(frame, pin.SE3ToXYZQUAT(placements[holder]))
