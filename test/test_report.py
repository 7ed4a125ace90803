import base64
import io
import re
import shutil

import numpy as np
import pytest
from matplotlib.image import imread

from tcfm_learner import learn
from tcfm_learner.report import figures, write_report
from tcfm_learner.report.raster import paint
from wbc_controller import load_scenario

MARKUP = "<script>alert('$x^$')</script>"


@pytest.fixture
def study(slider, tmp_path):
    changes = {"description": MARKUP, "tasks.lift.trajectory.waypoints.middle": [0.1]}
    return learn(load_scenario(slider, changes | {"learning.budget": 3}), tmp_path / "study")


def read_report(study):
    write_report(study.folder)
    page = study.folder.report_path.read_text(encoding="utf-8")
    encoded = re.findall(r'src="data:image/png;base64,([^"]+)"', page)
    return page, [imread(io.BytesIO(base64.b64decode(text))) for text in encoded]


def test_the_report_is_one_offline_file_in_which_text_stays_text(study):
    page, images = read_report(study)
    assert [image.std() > 0.01 for image in images] == 4 * [True]
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "Original: fell" in page
    assert f"Learned, trial {study.best.number}: success" in page


def test_falls_are_marked_where_they_happened(study):
    (axes,) = figures.plot_costs(study.trials).axes
    marks = {group.get_label(): group.get_offsets().tolist() for group in axes.collections}
    assert marks["fell"] == [[t.number, t.cost] for t in study.trials if t.outcome == "fell"]
    assert marks["fell"][0] == [1, 1]


def test_a_report_does_without_the_robot_or_the_recordings(study, slider):
    slider.with_suffix(".urdf").unlink()
    page, images = read_report(study)
    assert (len(images), "The robot cannot be drawn" in page) == (3, True)
    shutil.rmtree(study.folder.rollouts_path)
    page, images = read_report(study)
    assert (len(images), "Trial 1 has no recording" in page) == (1, True)


def test_the_stills_can_be_saved_as_a_picture(study, tcfm):
    assert tcfm("report", study.folder.path, "--picture", "stills.png").status == 0
    assert tcfm("report", study.folder.path, "--picture", "absent/stills.png").status == 2
    assert np.array_equal(imread("stills.png"), read_report(study)[1][0])


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_the_nearer_triangle_hides_the_further(order):
    far, near = [[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 0, 1], [0, 0.5, 1], [0.5, 0, 1]]
    triangles, colours = np.array([far, near])[order], np.eye(3)[order]
    image = paint(triangles, colours, np.array([[0.0, 0.0], [1.0, 1.0]]), 400)
    red, green, _, _ = (image > 0).mean(axis=(0, 1))
    assert (red, green) == pytest.approx((3 / 8, 1 / 8), abs=0.005)
