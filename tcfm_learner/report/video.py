"""Render episodes side by side as a video, with no display or GPU."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from threadpoolctl import threadpool_limits

from tcfm_learner.core.saving import saving
from tcfm_learner.report.camera import Camera
from tcfm_learner.report.meshes import SceneMeshes
from tcfm_learner.report.reader import EpisodeView
from tcfm_learner.report.style import COLOURS
from wbc_controller.core import InputError, quote
from wbc_controller.core.errors import needing_extra

FRAME_RATE = 25
MAX_GIF_DURATION = 60.0
"""Longest GIF, s. Pillow holds all frames in memory."""

_SIDE, _CAPTION_HEIGHT = 480, 40
"""Side of each episode's square image, and height of its caption, pixels."""

_OVERSAMPLING = 2
_PAUSE = 0.5
"""For how long the last pose is held, s."""


def write_video(meshes: SceneMeshes, views: Sequence[EpisodeView], path: Path) -> None:
    """Write an MP4 or a GIF at real-time speed. A shorter episode holds its last pose."""
    kind, duration = path.suffix.lower(), max(view.rollout.time[-1] for view in views) + _PAUSE
    if kind not in (".mp4", ".gif"):
        raise InputError(f"should end in .mp4 or .gif; got {quote(path.name)}", source="--video")
    if kind == ".gif" and duration > MAX_GIF_DURATION:
        cause = f"a GIF may last {MAX_GIF_DURATION:g} s, and this is {duration:.0f}; write an .mp4"
        raise InputError(cause, source="--video")
    with saving(path) as file, threadpool_limits(1):
        (_write_gif if kind == ".gif" else _write_mp4)(
            _render_frames(meshes, views, duration), file
        )


def _write_gif(frames: Iterator[Image.Image], path: Path) -> None:
    next(frames).save(path, save_all=True, append_images=frames, duration=1000 / FRAME_RATE, loop=0)


def _write_mp4(frames: Iterable[Image.Image], path: Path) -> None:
    with needing_extra("view", "An .mp4, unlike a .gif,"):
        import av
    with av.open(str(path), "w", format="mp4") as container:
        stream = container.add_stream("h264", rate=FRAME_RATE)
        for number, frame in enumerate(frames):
            if number == 0:
                (stream.width, stream.height), stream.pix_fmt = frame.size, "yuv420p"
            container.mux(stream.encode(av.VideoFrame.from_image(frame)))
        container.mux(stream.encode())


def _render_frames(
    meshes: SceneMeshes, views: Sequence[EpisodeView], duration: float
) -> Iterator[Image.Image]:
    camera, font = Camera(meshes, views), ImageFont.load_default(20)
    camera.widen(1.0)
    frame = Image.new("RGB", (len(views) * _SIDE, _SIDE + _CAPTION_HEIGHT), "white")
    pen, shown = ImageDraw.Draw(frame), [-1] * len(views)
    for time in np.arange(0.0, duration, 1 / FRAME_RATE):
        pen.rectangle((0, 0, frame.width, _CAPTION_HEIGHT - 1), "white")
        for column, view in enumerate(views):
            left, index = column * _SIDE, view.find_sample(time)
            if index != shown[column]:
                frame.paste(_render_pose(camera, view, index), (left, _CAPTION_HEIGHT))
                shown[column] = index
            pen.text((left + 16, 10), view.title, COLOURS[view.rollout.summary.outcome], font)
            clock = f"{view.rollout.time[index]:.1f} s"
            pen.text((left + _SIDE - 16, 10), clock, "#444", font, "ra")
        yield frame.copy()


def _render_pose(camera: Camera, view: EpisodeView, index: int) -> Image.Image:
    side, colour = _OVERSAMPLING * _SIDE, COLOURS[view.rollout.summary.outcome]
    pixels = camera.render(view.rollout.get_state(index), side)
    robot = Image.fromarray(pixels[::-1])
    picture = Image.new("RGB", (side, side), "white")
    picture.paste(robot, mask=robot)
    (left, bottom), (_, top) = camera.extent
    trail = (camera.project(view.path[: index + 1])[:, :2] - [left, top]) * [1, -1]
    trail *= side / (top - bottom)
    pen = ImageDraw.Draw(picture)
    pen.line(trail.ravel().tolist(), colour, width=5)
    pen.circle(trail[-1].tolist(), 9, colour)
    return picture.reduce(_OVERSAMPLING)
