"""The links' convex pieces, their cache, and the choice of the pairs to watch."""

import logging
import time

import numpy as np
import pytest
import trimesh
from toy_robots import (
    BALL,
    load_pincer,
    make_fork,
    make_joint,
    make_link,
    write_mesh,
    write_pincer,
    write_robot,
)

from wbc_controller import InputError, load_robot
from wbc_controller.core.array_cache import find_cache_folder, load_or_compute
from wbc_controller.core.errors import warn_once
from wbc_controller.model.collisions.bodies import Body
from wbc_controller.model.collisions.collision_model import CollisionModel
from wbc_controller.model.collisions.decomposition import decompose

ROBOTS = "package://example-robot-data/robots"
ICUB = "package://iCub/robots/iCubGazeboV2_5/model.urdf"
DISABLING = '<robot name="toy"><disable_collisions link1="right" link2="left"/></robot>'


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def list_watched(urdf, **keys):
    collisions = CollisionModel(load_robot(urdf, **keys), {}, {}, floor=False)
    names = [part.name for part in collisions.parts]
    return {frozenset((names[a], names[b])) for a, b in np.argwhere(collisions.can_touch)}


def measure_from_pieces(hulls, points):
    bodies = map(Body.of_hull, hulls)
    return np.min([[r.min_distance for r in b.measure_points(points)] for b in bodies], axis=0)


@pytest.mark.parametrize(
    ("mesh", "is_fat"),
    [
        (make_fork(), True),
        (trimesh.creation.torus(0.15, 0.02), True),
        (trimesh.creation.icosphere(3, 0.1), False),
        (trimesh.creation.box([0.5, 0.1, 0.02]), False),
        (trimesh.Trimesh([[0, 0, 0], [0.1, 0, 0], [0, 0.1, 0]], [[0, 1, 2]]), False),
    ],
)
def test_the_pieces_enclose_a_mesh_and_leave_its_pocket_free(mesh, is_fat):
    hulls = decompose(np.array(mesh.vertices), np.array(mesh.faces))
    assert (
        measure_from_pieces(hulls, trimesh.sample.sample_surface(mesh, 500, seed=0)[0]).max() < 1e-6
    )
    assert max(hull.radius for hull in hulls) < 0.006
    assert (len(hulls) > 1) == is_fat
    if is_fat:
        assert measure_from_pieces(hulls, np.zeros((1, 3)))[0] > 0.06


@pytest.mark.usefixtures("empty_cache")
def test_a_huge_mesh_is_announced_and_then_cached(tmp_path, caplog):
    ball = trimesh.creation.icosphere(7, 0.1)  # 327,680 triangles.
    urdf = write_pincer(tmp_path, left=write_mesh(tmp_path, ball))
    warn_once.cache_clear()
    seconds = []
    for comment in ("", "\n"):  # Another text, so that nothing is found in memory.
        urdf.write_text(urdf.read_text() + comment)
        started = time.process_time()
        with caplog.at_level(logging.WARNING):
            left = CollisionModel(load_robot(urdf), {}, {}, floor=False).parts[0]
        seconds.append(time.process_time() - started)
    assert str(find_cache_folder()) in caplog.text
    assert seconds[1] < seconds[0] / 4
    assert left.solid.capsule.radius == pytest.approx(0.1, abs=0.02)


@pytest.mark.usefixtures("empty_cache")
def test_the_cache_survives_damage_and_a_folder_that_cannot_be_written(tmp_path, monkeypatch):
    calls = []

    def compute():
        calls.append(len(calls))
        return {"values": np.arange(100.0)}

    load_or_compute("key", compute), load_or_compute("key", compute)
    assert len(calls) == 1
    (file,) = find_cache_folder().glob("*.npz")
    for damage in (
        lambda content: content[:300] + b"?" + content[301:],
        lambda content: content[:99],
    ):
        file.write_bytes(damage(file.read_bytes()))
        assert load_or_compute("key", compute)["values"].tolist() == [*range(100)]
    monkeypatch.setenv("XDG_CACHE_HOME", str(file))
    assert load_or_compute("key", compute)["values"][-1] == 99
    assert len(calls) == 4


@pytest.mark.usefixtures("empty_cache")
def test_a_changed_mesh_is_not_taken_from_the_cache(tmp_path):
    for count, size in enumerate((0.1, 0.2)):
        urdf = write_pincer(tmp_path, left=write_mesh(tmp_path, trimesh.creation.box([size] * 3)))
        urdf.write_text(urdf.read_text() + "\n" * count)
        (body,) = CollisionModel(load_robot(urdf), {}, {}, floor=False).parts[0].solid.bodies
        assert np.ptp(body.core.corners, axis=0) == pytest.approx([size] * 3)


def test_a_pair_that_overlaps_in_the_start_pose_is_still_watched(tmp_path):
    assert list_watched(write_pincer(tmp_path)) == {frozenset(("left", "right"))}


@pytest.mark.parametrize(
    ("limits", "is_watched"),
    [((0.2, 0.6), False), ((0.0, 0.6), True), ((0.0, 0.03), False)],
    ids=["never", "sometimes", "always"],
)
def test_sampling_keeps_only_the_close_links_that_sometimes_touch(tmp_path, limits, is_watched):
    urdf = write_robot(
        tmp_path,
        *(make_link(name, BALL) for name in ("base", "middle", "tip")),
        make_joint("turn", "base", "middle", "0 0 1", kind="revolute"),
        make_joint("reach", "middle", "tip", "1 0 0", limits=limits),
    )
    assert list_watched(urdf) == ({frozenset(("base", "tip"))} if is_watched else set())
    if limits[0]:  # A scenario that widens the range makes them meet.
        assert list_watched(urdf, joints={"reach": {"lower": 0.0}}) == {frozenset(("base", "tip"))}


def test_the_fingers_of_one_gripper_may_close(tmp_path):
    mimic = '<mimic joint="a" multiplier="-1"/>'
    urdf = write_robot(
        tmp_path,
        *(make_link(name, BALL) for name in ("palm", "left", "right")),
        make_joint("a", "palm", "left", "1 0 0"),
        make_joint("b", "palm", "right", "1 0 0", more=mimic),
    )
    assert list_watched(urdf) == set()


def test_the_icubs_hands_are_watched_but_not_the_halves_of_its_wrist():
    watched = list_watched(ICUB)
    for pair in ("l_hand r_hand", "l_hand head", "r_hand l_foot", "root_link l_upper_leg"):
        assert frozenset(pair.split()) in watched
    assert frozenset(("l_forearm", "l_hand")) not in watched


def test_sampling_drops_nothing_that_the_pandas_own_srdf_finds_can_collide():
    urdf = f"{ROBOTS}/panda_description/urdf/panda.urdf"
    by_srdf, sampled = list_watched(urdf), list_watched(urdf, srdf="none")
    assert frozenset(("panda_link0", "panda_hand")) in by_srdf
    assert len(by_srdf - sampled) <= 1
    assert len(sampled) > len(by_srdf)


@pytest.mark.parametrize(
    ("file", "text", "is_watched"),
    [
        ("urdf/toy.srdf", DISABLING, False),
        ("srdf/other_name.srdf", DISABLING, False),
        ("srdf/other_robot.srdf", DISABLING.replace('"toy"', '"other"'), True),
        ("config/toy.srdf", '<robot><disable_default_collisions link="left"/></robot>', False),
        (
            "config/toy.srdf",
            '<robot><disable_default_collisions link="left"/>'
            '<enable_collisions link1="left" link2="right"/></robot>',
            True,
        ),
    ],
)
def test_an_srdf_by_the_urdf_chooses_the_pairs(tmp_path, file, text, is_watched):
    for folder in ("urdf", "srdf", "config"):
        (tmp_path / folder).mkdir()
    (tmp_path / file).write_text(text, encoding="utf-16")
    urdf = write_pincer(tmp_path / "urdf")
    assert bool(list_watched(urdf)) == is_watched
    assert list_watched(urdf, srdf="none")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot read"),
        ("<robot>\n<group></robot>", "not valid XML"),
        ("<sdf/>", "an SRDF has <robot>"),
        ('<robot><disable_collisions link1="left"/></robot>', "needs link1 and link2"),
    ],
)
def test_a_bad_srdf_is_refused(tmp_path, text, message):
    if text:
        (tmp_path / "bad.srdf").write_text(text)
    with pytest.raises(InputError, match=message) as caught:
        list_watched(write_pincer(tmp_path), srdf=str(tmp_path / "bad.srdf"))
    assert "bad.srdf" in str(caught.value)


def test_check_says_what_chose_the_pairs_and_warns_of_another_robots_srdf(tcfm, tmp_path):
    load_pincer(tmp_path)
    assert "touches: 1, chosen by sampling" in tcfm("check", "toy.yaml").out
    (tmp_path / "other.srdf").write_text(DISABLING.replace('"left"', '"lfet"'))
    (tmp_path / "own.yaml").write_text("extends: toy.yaml\nrobot: {srdf: other.srdf}")
    printed = tcfm("check", "own.yaml").out
    assert "other.srdf names links that the robot lacks: lfet" in printed
    assert f"touches: 1, chosen by {tmp_path / 'other.srdf'}" in printed
