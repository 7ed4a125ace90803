"""`tcfm report`: the HTML report of a study."""

from pathlib import Path
from typing import Annotated

import typer

from tcfm_learner.cli import options
from tcfm_learner.cli.output import give_result


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A study folder.")],
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also save the stills as a PNG file.")
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Write a study's report.html again, from the trials finished so far."""
    from tcfm_learner.report import write_report
    from tcfm_learner.study import StudyFolder

    study = StudyFolder(folder)
    write_report(study, picture)
    give_result({"report": str(study.report_path)}, str(study.report_path), as_json=as_json)
