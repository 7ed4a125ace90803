"""What `tcfm export` and `tcfm replay --video` write, read back with other libraries."""

import csv
import sys
import xml.etree.ElementTree as ElementTree
from collections import defaultdict
from pathlib import Path

import av
import numpy as np
import pinocchio as pin
import pytest
from helpers import HOSTILE_NAMES, find_green_heights
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageSequence

from tcfm_learner import Study
from tcfm_learner.report.tables import write_trials
from wbc_controller import load_scenario
from wbc_controller.scenario import build_model


def read_bag(path):
    """Return each topic's messages. This reader knows the types only from the file itself."""
    messages = defaultdict(list)
    with Path(path).open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        assert reader.get_header().profile == "ros2"
        for _, channel, _, message in reader.iter_decoded_messages():
            messages[channel.topic].append(message)
        assert sum(map(len, messages.values())) == reader.get_summary().statistics.message_count
    return messages


def read_table(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read_pose(shift, turn):
    return [shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w]


def test_a_bag_and_a_table_hold_the_whole_episode(tcfm):
    scenario = load_scenario("icub_balance", {"episode.time_limit": 0.3, "learning.budget": 1})
    with (study := Study(scenario, "study")).open():
        rollout = study.folder.read_rollout(*study.run_trials())
    table, bag, _ = tcfm("export", "study", "--json").json["files"]
    bag, model = read_bag(bag), build_model(scenario)
    lengths = {topic: len(messages) for topic, messages in bag.items()}
    assert lengths.pop("/tf_static") == lengths.pop("/robot_description") == 1
    assert set(lengths.values()) == {len(rollout.time)} == {31}
    assert len(lengths) == 5 + 3 * len(scenario.tasks)

    joints, bases = bag["/joint_states"], bag["/base_state"]
    assert joints[0].name == rollout.joint_names
    assert_allclose(
        [m.header.stamp.sec + 1e-9 * m.header.stamp.nanosec for m in joints], rollout.time
    )
    poses = [read_pose(m.pose.pose.position, m.pose.pose.orientation) for m in bases]
    assert_array_equal(np.hstack([poses, [m.position for m in joints]]), rollout.configuration)
    assert_array_equal([m.velocity for m in joints], rollout.velocity[:, 6:])
    assert_array_equal([m.twist.twist.angular.y for m in bases], rollout.velocity[:, 4])
    assert_array_equal([m.effort for m in joints], rollout.torques)
    assert_array_equal([m.point.z for m in bag["/centre_of_mass"]], rollout.com[:, 2])
    for name, record in rollout.tasks.items():
        assert_array_equal([m.data for m in bag[f"/tasks/{name}/reference"]], record.reference)
        assert_array_equal([m.data for m in bag[f"/tasks/{name}/error"]], record.error)

    links = {
        t.child_frame_id: t for t in bag["/tf"][-1].transforms + bag["/tf_static"][0].transforms
    }
    link, pose = "l_hand", pin.SE3.Identity()
    while link != "world":
        step = read_pose(links[link].transform.translation, links[link].transform.rotation)
        link, pose = links[link].header.frame_id, pin.XYZQUATToSE3(np.array(step)) * pose
    assert_allclose(pose.translation, rollout.tasks["left_hand"].value[-1], atol=1e-9)

    rows = read_table(table)
    assert_array_equal(
        [[float(r[f"torque.{j}"]) for j in model.joint_names] for r in rows], rollout.torques
    )
    assert_array_equal([float(row["base.qw"]) for row in rows], rollout.configuration[:, 6])


def test_names_stay_text_in_xml_and_csv(tcfm, hostile_study):
    folder, (joint, link) = hostile_study.folder.path, HOSTILE_NAMES.values()
    assert tcfm("export", folder, "--out", "best.mcap").status == 0
    bag = read_bag("best.mcap")
    robot = ElementTree.fromstring(bag["/robot_description"][0].data)
    assert [element.get("name") for element in robot] == ["rail", link, joint]
    assert bag["/joint_states"][0].name == [joint]

    assert tcfm("export", folder, "--trial", 1, "--out", "first.csv").status == 0
    assert float(read_table("first.csv")[0][f"position.{joint}"]) == 0.3
    reasons = ["=1+1", "@x", " +1", "-2", "a;=1+1\n=2"]
    first = hostile_study.trials[0]
    write_trials([first.model_copy(update={"reason": text}) for text in reasons], Path("t.csv"))
    assert [row["reason"] for row in read_table("t.csv")] == [
        *(f"'{r}" for r in reasons[:4]),
        reasons[4],
    ]
    assert '"a;=1+1' in Path("t.csv").read_text()


@pytest.mark.parametrize("name", ["both.mp4", "both.gif"])
def test_a_video_shows_the_original_sink_and_the_best_rise(tcfm, hostile_study, name):
    assert tcfm("replay", hostile_study.folder.path, "--video", name).status == 0
    if name.endswith("mp4"):
        with av.open(name) as video:
            assert video.duration / 1e6 == pytest.approx(0.8 + 0.5, abs=0.05)
            frames = [frame.to_image() for frame in video.decode(video=0)]
    else:
        with Image.open(name) as video:
            frames = [frame.copy() for frame in ImageSequence.Iterator(video)]
    original, best = find_green_heights(frames[-1]) - find_green_heights(frames[0])
    assert original < -20 < 20 < best


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["export", "--format", "mcp"], "Did you mean 'mcap'?"),
        (["export", "--trial", "0"], "holds trials 1 to 6"),
        (["export", "--trial", "1", "--trial", "2", "--out", "a.csv"], "give a folder"),
        (["export", "--out", "taken.csv"], "exists already"),
        (["export", "--out", "taken.csv/inside"], "cannot write here"),
        (["replay", "--video", "a.avi"], "should end in .mp4 or .gif"),
    ],
)
def test_a_bad_option_loses_nothing(tcfm, hostile_study, arguments, advice):
    Path("taken.csv").write_text("mine")
    status, _, err = tcfm(*arguments, hostile_study.folder.path)
    assert (status, advice in err) == (2, True)
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("library", "module", "arguments", "extra"),
    [
        ("rosbags", "bags", ["export", "--format", "mcap"], "bags"),
        ("viser", "viewer", ["replay"], "view"),
        ("av", "none", ["replay", "--video", "a.mp4"], "view"),
    ],
)
def test_a_missing_extra_is_named(
    tcfm, hostile_study, monkeypatch, library, module, arguments, extra
):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"tcfm_learner.report.{module}", raising=False)
    status, _, err = tcfm(*arguments, hostile_study.folder.path)
    assert (status, f"pip install '.[{extra}]'" in err) == (2, True)
