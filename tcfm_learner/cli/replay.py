"""`tcfm replay`: stored trials in 3D."""

import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from tcfm_learner.cli import options
from tcfm_learner.cli.output import print_result, say, warn
from tcfm_learner.cli.viewing import open_viewer


def command(
    folder: options.FolderArgument,
    trials: options.TrialsOption = None,
    video: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write an .mp4 or a .gif instead. It needs no screen."),
    ] = None,
    port: options.PortOption = options.DEFAULT_PORT,
    force: options.ForceOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Show trials side by side: in a browser, with a time slider, or as a video."""
    from tcfm_learner.core.saving import refuse_to_replace
    from tcfm_learner.report.aftermath import add_aftermath
    from tcfm_learner.report.reader import StudyReader
    from tcfm_learner.report.video import write_video
    from tcfm_learner.study import StudyFolder

    reader = StudyReader(StudyFolder(folder))
    views = []
    for trial in reader.choose(options.limit_side_by_side(trials)):
        view, header = reader.read_view(trial), reader.header
        # What a real robot did after its fall is not known.
        views.append(
            view if header.on_hardware else add_aftermath(view, header.scenario, trial.parameters)
        )
    warn(reader.meshes.warnings)
    if video is not None:
        refuse_to_replace(video, force=force)
        write_video(reader.meshes, views, video)
        print_result({"video": str(video)}, str(video), as_json=as_json)
        return
    with open_viewer(reader.meshes, reader.header.name, len(views), port) as viewer:
        viewer.load(views)
        viewer.play()
        with suppress(KeyboardInterrupt):  # Ctrl-C is the normal way to end.
            say("Press Ctrl-C to end. With no screen here, forward that port or give --video FILE.")
            print_result({"url": viewer.url}, viewer.url, as_json=as_json)
            threading.Event().wait()
