import html
import io
import shutil

import numpy as np
import pytest
from helpers import HOSTILE_NAMES, STANDING_UP
from matplotlib.image import imread
from numpy.testing import assert_allclose

from tcfm_learner import Study, Trial, run_episode
from tcfm_learner.optimizers import SearchSpace
from tcfm_learner.report import page, study_figures
from tcfm_learner.report.events import list_events
from tcfm_learner.report.landscape import compute_importance, fit_landscape
from tcfm_learner.report.raster import rasterize
from tcfm_learner.study import StudyFolder
from wbc_controller import load_scenario
from wbc_controller.model.contacts.zmp import compute_centre_of_pressure, compute_margins
from wbc_controller.scenario import build_plant


def write_report(folder, *numbers):
    report = page.Report(folder)
    report.write(numbers)
    return report, html.unescape(folder.report_path.read_text(encoding="utf-8"))


def test_the_report_sets_the_original_beside_the_best_and_says_why_it_fell(hostile_study):
    report, text = write_report(hostile_study.folder)
    assert {"stills", "timelines", "paths", "costs", "maps"} <= set(report.images)
    assert all(imread(io.BytesIO(png)).std() > 0.01 for png in report.images.values())
    assert "Trial 1: fell" in text
    assert f"Trial {hostile_study.best.number}: success" in text
    assert f"0.14 s: {HOSTILE_NAMES['lift']} reaches its torque limit" in text


def test_costs_are_split_by_term_and_falls_marked(hostile_study):
    trials = hostile_study.trials
    (axes,) = study_figures.plot_costs(trials).axes
    marks = {group.get_label(): group.get_offsets().tolist() for group in axes.collections}
    assert marks["fell"] == [[t.number, t.cost] for t in trials if t.outcome == "fell"]
    scale = sum(trials[0].cost_terms.values())
    assert len(axes.patches) == 3
    for band in axes.patches:
        top, _, bottom = band.get_data()
        assert_allclose(top - bottom, [t.cost_terms[band.get_label()] / scale for t in trials])


def test_a_report_does_without_the_robot_or_the_recordings(tcfm, slider):
    tcfm("run", slider, "--out", "one")
    assert tcfm("report", "one", "--picture", "stills.png").status == 0
    assert imread("stills.png").std() > 0.01
    assert "holds trials 1 to 1" in tcfm("report", "one", "--trial", 2).err
    slider.with_suffix(".urdf").unlink()
    report, text = write_report(StudyFolder("one"))
    assert (set(report.images), "The robot cannot be drawn" in text) == (
        {"paths", "timelines"},
        True,
    )
    shutil.rmtree("one/rollouts")
    report, text = write_report(StudyFolder("one"))
    assert (report.images, "Trial 1 has no recording" in text) == ({}, True)


def test_the_page_follows_a_running_study_and_settles_when_it_is_stopped(
    slider, tmp_path, monkeypatch
):
    monkeypatch.setattr(page, "RELOAD_PERIOD", 1e-9)
    study = Study(load_scenario(slider), tmp_path / "study")
    pages = []

    def run():
        with study.open(), page.Report(study.folder).keep_current() as report:
            pages.append(study.folder.report_path.read_text(encoding="utf-8"))
            report.update(next(study.run_trials()))
            pages.append(study.folder.report_path.read_text(encoding="utf-8"))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run()
    pages.append(study.folder.report_path.read_text(encoding="utf-8"))
    assert ['http-equiv="refresh"' in text for text in pages] == [True, True, False]
    assert ["<img" in text for text in pages] == [False, True, True]
    assert "1 of 6 trials" in pages[1]


def test_importance_matches_the_closed_form_for_ishigamis_function():
    def ishigami(points):
        x, y, z = np.pi * (2 * points.T - 1)
        return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)

    assert_allclose(compute_importance(ishigami, 3), [0.558, 0.442, 0.244], atol=0.04)


def test_the_maps_recover_a_planted_cost_and_a_planted_cliff():
    """The cost depends on the second of three parameters alone, and a fall on the first."""
    trials = [
        Trial(
            number=number,
            parameters={"p": point.tolist()},
            outcome="fell" if point[0] > 0.6 else "success",
            cost=1 + point[1],
            feasible=bool(point[0] <= 0.6),
            shortfall=0,
            reason="",
        )
        for number, point in enumerate(np.random.default_rng(0).random((40, 3)), start=1)
    ]
    space = SearchSpace(np.zeros(3), np.ones(3), np.zeros(3), np.zeros(3, bool))
    cost, fall = fit_landscape(trials, space, ["p"]).maps
    probes = np.array([[0.3, 0.2, 0.5], [0.3, 0.8, 0.5], [0.85, 0.5, 0.5]])
    assert_allclose(cost.predict(probes[:2]), [1.2, 1.8], atol=0.03)
    assert_allclose(fall.predict(probes), [0, 0, 1], atol=0.1)
    assert_allclose([cost.importance, fall.importance], [[0, 1, 0], [1, 0, 0]], atol=0.1)


def test_the_centre_of_pressure_from_the_motion_is_the_one_that_mujoco_measures():
    scenario = load_scenario("icub_sit_to_stand", STANDING_UP)
    plant, measured = build_plant(scenario), []

    def measure(state):
        plant.model.update(state)
        measured.append(compute_centre_of_pressure(plant.contacts.values(), 0.0))

    rollout = run_episode(scenario, measure)
    ours, sensed = rollout.compute_centre_of_pressure()[1:], np.array(measured[1:])
    assert np.abs(sensed - rollout.com[1:])[:, 0].max() > 0.02  # It is not merely the weight's.
    assert np.percentile(np.linalg.norm(ours - sensed, axis=1), 95) < 0.002
    assert not any("support" in event for event in list_events(rollout))


def test_the_straight_line_is_found_to_lose_its_balance_as_it_leaves_the_bench():
    events = list_events(run_episode(load_scenario("icub_sit_to_stand")))
    assert "2.13 s: the CoM leaves the support polygon and stays outside" in events


def test_margins_are_distances_to_the_outline():
    square = np.array([[0, 0, 0], [2, 2, 0], [1, 1, 0], [2, 0, 0], [0, 2, 0]], float)
    points = np.array([[1, 0.5], [3, 1], [5, 6], [2, 1]], float)
    assert_allclose(compute_margins(points, square), [0.5, -1, -5, 0], atol=1e-9)
    assert_allclose(compute_margins(points[1:2], square[:1]), -np.hypot(3, 1))


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_the_nearer_triangle_hides_the_further(order):
    far, near = [[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 0, 1], [0, 0.5, 1], [0.5, 0, 1]]
    triangles, colours = np.array([far, near])[order], np.eye(3)[order]
    image = rasterize(triangles, colours, np.array([[0.0, 0.0], [1.0, 1.0]]), 400)
    red, green, _, _ = (image > 0).mean(axis=(0, 1))
    assert (red, green) == pytest.approx((3 / 8, 1 / 8), abs=0.005)
