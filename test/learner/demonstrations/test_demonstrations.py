"""Reading demonstrations, as people save them."""

import csv
import io
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from tcfm_learner import read_demonstration, reproduce, teach
from wbc_controller import InputError, load_scenario
from wbc_controller.scenario import build_model

HEADER = ["t", *(f"hand.{a}" for a in ["x", "y", "z", "qx", "qy", "qz", "qw"]), "context.size"]


def make_rows(size, time=None):
    time = np.linspace(0.0, 2.0, 101) if time is None else time
    done = (1 - np.cos(np.pi * time / 2)) / 2
    position = np.column_stack([size * done, 0.1 * np.sin(np.pi * done), 1.25 - 0.2 * done])
    turn = Rotation.from_rotvec(np.outer(2.5 + 1.5 * done, [0.6, 0.0, 0.8])).as_quat()
    return np.column_stack([time, position, turn, np.full(len(time), size)]).round(7).tolist()


def format_rows(rows, header=HEADER, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows([header, *rows])
    return text.getvalue()


def with_commas(rows):
    return [[str(cell).replace(".", ",") for cell in row] for row in rows]


def flip(rows):
    return [
        row[:4] + [-q if n % 7 < 3 else q for q in row[4:8]] + row[8:] for n, row in enumerate(rows)
    ]


def in_millimetres(rows):
    header = ["Time [ms]", *(f"{name} (mm)" for name in HEADER[1:4]), *HEADER[4:]]
    rows = [[f"{1000 * cell:,.4f}" for cell in row[:4]] + row[4:] for row in rows]
    return format_rows(rows, header)


SAVED = {
    "semicolons and decimal commas": lambda r: format_rows(with_commas(r), delimiter=";"),
    "quoted decimal commas": lambda r: format_rows(with_commas(r)),
    "BOM and CRLF": lambda r: format_rows(r, lineterminator="\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": lambda r: format_rows(r, delimiter="\t").encode("utf-16"),
    "upper case": lambda r: format_rows(r, [f" {name.upper()} " for name in HEADER]),
    "title": lambda r: 'sep=,\n"Trial 3, left hand; t in s",,,\n\n' + format_rows(r),
    "empty rows": lambda r: format_rows(r).replace("\n", ",\n,,,\n\n"),
    "other order": lambda r: format_rows([row[::-1] for row in r], HEADER[::-1]),
    "context in one row": lambda r: format_rows([r[0], *(row[:-1] for row in r[1:])]),
    "rows twice": lambda r: format_rows(sorted(r + r[::9])),
    "sign flips": lambda r: format_rows(flip(r)),
    "clock time": lambda r: format_rows([[1.7e9 + row[0], *row[1:]] for row in r]),
    "units and thousands": in_millimetres,
    "uneven sampling": lambda r: format_rows(
        make_rows(r[0][-1], np.r_[0, np.sort(np.random.default_rng(0).uniform(0, 2, 300)), 2])
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_a_spreadsheet_saves_it_reads_like_a_clean_one(tmp_path, way):
    (tmp_path / "clean.csv").write_text(format_rows(make_rows(0.3)))
    content = SAVED[way](make_rows(0.3))
    (tmp_path / "saved.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    clean, saved = (
        reproduce(teach([read_demonstration(tmp_path / f"{name}.csv")], "promp").model)
        for name in ("clean", "saved")
    )
    tolerance = 5e-4 if way == "uneven sampling" else 1e-6
    assert saved.context == {"size": 0.3}
    assert_allclose(saved.time, clean.time, atol=10 * tolerance)
    assert_allclose(saved.values["hand"], clean.values["hand"], atol=tolerance)


def change(row, column, value):
    rows = make_rows(0.3)
    rows[row - 2][column] = value
    return format_rows(rows)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (change(12, 0, 0.1), "row 12: time runs backwards, from 0.18 to 0.1"),
        ("A title\n\n" + change(12, 2, ""), "row 14: hand.y is empty"),
        (change(30, 3, "#N/A"), "row 30: hand.z is not a number: '#N/A'"),
        (change(30, 3, "nan"), "row 30: hand.z is not a number"),
        (change(30, 4, 3.0), "row 30: the quaternion of hand is not of length 1"),
        (change(40, 8, 0.5), "row 40: context.size changes from 0.3 to 0.5"),
        (format_rows(make_rows(0.3)[:20] + make_rows(0.3)[50:]), "row 22: there is a gap in time"),
        (format_rows(make_rows(0.3)).replace("hand.z", "z"), "row 1: the column hand.z is missing"),
        (format_rows(make_rows(0.3)).replace("hand.qw", "w"), "row 1: the column hand.qw is miss"),
        (format_rows(make_rows(0.3)).replace("t,", "step,", 1), "row 1: the column t is missing"),
        (format_rows(make_rows(0.3)).replace("hand.y", "Hand.x"), "row 1: there are two columns"),
        (format_rows(make_rows(0.3)).replace("hand.y", "hand.y (in)"), "row 1: hand.y is in 'in'"),
        ("t,hand.x,hand.y,hand.z\n0,0,1,0,2,0,3\n", "row 2: has 7 cells.* semicolons"),
        (format_rows([]), "has 0 samples"),
        (format_rows([[t, 1, 2, 3] for t in range(9)], HEADER[:4]), "nothing moves in it"),
        ("a,b\n1,2\n", "row 1: the header needs the columns t, FRAME.x"),
        ("\n", "is empty"),
    ],
    ids=lambda value: value[:24] if "\n" not in value else "",
)
def test_a_faulty_file_is_refused_with_its_name_and_row(tmp_path, text, message):
    (tmp_path / "shown.csv").write_text(text)
    with pytest.raises(InputError, match=f"shown.csv: {message}"):
        teach([read_demonstration(tmp_path / "shown.csv")], "promp")


def test_the_commands_teach_reproduce_warn_and_lose_nothing(tcfm, tmp_path):
    for size in (0.2, 0.4):
        rows = [row[:-1] for row in make_rows(size)]
        (tmp_path / f"{size}.csv").write_text(format_rows(rows, HEADER[:-1]))
    shown = ["size=0.2", "0.2.csv", "size=0,4", "0.4.csv", "--model=promp", "--out=model"]
    assert tcfm("teach", *shown, "--json").json["contexts"] == {"size": [0.2, 0.4]}
    assert "exists already" in tcfm("teach", *shown).err
    assert "is missing context.size" in tcfm("teach", *shown[1:], "--force").err
    assert json.loads((tmp_path / "model" / "model.json").read_text())["format_version"] == 1

    assert not tcfm("reproduce", "model", "--context=Size=0.3", "--out=motion.csv").err
    assert_allclose(read_demonstration("motion.csv").frames["hand"][-1, 0], 0.3, atol=2e-3)
    beyond = tcfm("reproduce", "model", "--context=size=0.6", "--out=motion.csv")
    assert (beyond.status, "outside the taught range, 0.2 to 0.4" in beyond.err) == (0, True)
    for arguments, message in [
        (["--out=0.2.csv"], "exists already"),
        (["--out=new.csv", "--context=sise=1"], "Did you mean 'size'"),
        (["--out=new.csv", "--context=size=big"], "context.size: should be a number"),
        (["--out=new.csv", "--via=hand=1,2,3"], "expected MOTION:PHASE=X,Y,Z"),
        (["--out=new.csv", "--via=hand:2=1,2,3"], "phase: should be less than or equal to 1"),
    ]:
        refused = tcfm("reproduce", "model", *arguments)
        assert (refused.status, message in refused.err) == (2, True), refused.err


@pytest.mark.usefixtures("no_figures")
def test_a_frame_on_tf_in_an_exported_bag_is_where_the_robot_had_it(tcfm):
    tcfm("run", "arm_reach", "--set=episode.time_limit=0.5", "--out=episode")
    tcfm("export", "episode", "--out=episode.mcap")
    tcfm("export", "episode", "--out=episode.csv")
    positions = read_demonstration("episode.mcap", ["tool"]).frames["tool"]
    table = np.genfromtxt("episode.csv", delimiter=",", names=True)
    assert_allclose(positions[:, 1], table["taskshandvalue1"], atol=1e-9)
    assert_allclose(positions[0], build_model(load_scenario("arm_reach")).track("tool").pose.value)
    assert "name frames with --frame" in tcfm("teach", "episode.mcap", "--out=model").err


def test_pose_topics_are_read_from_a_bags_folder_and_a_broken_bag_is_refused(tmp_path):
    store, kind = get_typestore(Stores.ROS2_JAZZY), "geometry_msgs/msg/PoseStamped"
    rows = np.array(make_rows(0.3))

    def make(name, *fields):
        return store.types[name.replace("/", "/msg/")](*fields)

    with Writer(tmp_path / "bag", version=9) as writer:
        connection = writer.add_connection("/Hand", kind, typestore=store)
        for row in rows:
            stamp = round(1e9 * (5 + row[0]))
            time = make("builtin_interfaces/Time", *divmod(stamp, 10**9))
            place = (
                make("geometry_msgs/Point", *row[1:4]),
                make("geometry_msgs/Quaternion", *row[4:8]),
            )
            header, pose = (
                make("std_msgs/Header", time, "world"),
                make("geometry_msgs/Pose", *place),
            )
            writer.write(
                connection, stamp, store.serialize_cdr(store.types[kind](header, pose), kind)
            )
    assert_allclose(read_demonstration(tmp_path / "bag").frames["hand"], rows[:, 1:8], atol=1e-6)
    (tmp_path / "broken.mcap").write_bytes(b"\x89MCAP0\r\nnot")
    with pytest.raises(InputError, match=r"broken\.mcap: is not a readable ROS bag"):
        read_demonstration(tmp_path / "broken.mcap")
