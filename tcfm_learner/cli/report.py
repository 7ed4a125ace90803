"""`tcfm report`: the HTML report of a study."""

from pathlib import Path
from typing import Annotated

import typer

from tcfm_learner.cli import options
from tcfm_learner.cli.output import print_result


def command(
    folder: options.FolderArgument,
    trials: options.TrialsOption = None,
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also save the stills as a PNG file.")
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Write a study's report.html again, from the trials finished so far."""
    from tcfm_learner.core.saving import write_atomically
    from tcfm_learner.report.page import Report
    from tcfm_learner.study import StudyFolder

    study = StudyFolder(folder)
    page = Report(study)
    page.write(options.limit_side_by_side(trials))
    if picture is not None:
        if "stills" not in page.images:
            options.refuse("--picture", " ".join(page.notes))
        write_atomically(picture, page.images["stills"])
    print_result({"report": str(study.report_path)}, str(study.report_path), as_json=as_json)
