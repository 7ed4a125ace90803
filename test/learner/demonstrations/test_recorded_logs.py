"""Demonstrations as loggers and trackers export them, with the faults that those have."""

import datetime
import zipfile

import exports
import numpy as np
import pinocchio as pin
import pytest
from exports import assert_same, export, make_motion, save_workbook, to_text
from numpy.testing import assert_allclose

from tcfm_learner import Demonstration, read_demonstration, reproduce, teach, write_demonstration
from wbc_controller import InputError
from wbc_controller.trajectories.taught import TaughtModel


@pytest.fixture
def read(tmp_path):
    def save_and_read(rows, *arguments, delimiter=",", **options):
        text = rows if isinstance(rows, str) else to_text(rows, delimiter)
        (tmp_path / "log.csv").write_text(text)
        return read_demonstration(tmp_path / "log.csv", *arguments, **options)

    return save_and_read


def make_positions(count=101):
    """Return rows in our own titles, and their times and positions."""
    time, bodies = make_motion(1, count=count)
    bodies = {"tool": bodies["tool"][:, :3]}
    return (
        [["t", "tool.x", "tool.y", "tool.z"], *np.c_[time, bodies["tool"]].tolist()],
        time,
        bodies,
    )


def to_matrix(pose):
    return pin.XYZQUATToSE3(pose).rotation


def turn(axis, degrees):
    return pin.exp3(np.radians(degrees) * np.eye(3)["xyz".index(axis)])


@pytest.mark.parametrize("tool", exports.WRITERS)
def test_an_export_reads_as_it_comes_and_as_a_spreadsheet_saves_it(tool, read, tmp_path):
    rows, time, bodies = export(tool)
    assert_same(read(rows, delimiter=" " if "TUM" in tool else ","), time, bodies)
    assert_same(read(to_text(rows, "\t" if "TUM" in tool else ";", ",")), time, bodies)
    save_workbook(tmp_path / "log.xlsx", notes=[["Shown on Monday"]], poses=rows)
    assert_same(read_demonstration(tmp_path / "log.xlsx"), time, bodies)


def test_a_frame_is_chosen_among_several_and_names_a_body_that_has_no_name(read, caplog):
    rows, time, bodies = export("Tracker")
    for row in rows[20:]:
        row[2:8] = [""] * 6
    with pytest.raises(InputError, match=r"row 21: tool is lost .* for 0.72 s"):
        read(rows)
    assert_same(read(rows, ["Wand"]), time, {"wand": bodies["wand"]})
    rows, time, bodies = export("bagpy")
    assert_same(read(rows, ["hand"]), time, {"hand": bodies["tool"]})
    assert not caplog.text


def test_markers_are_read_where_there_is_no_body(read):
    _, time, bodies = make_positions()
    samples = np.c_[np.arange(len(time)), time, 1000 * bodies["tool"]].tolist()
    of_motive = [["Format Version", 1.23, "Length Units", "Millimeters"], ["", "", *["Marker"] * 3]]
    of_motive += [["", "", *["tool"] * 3], ["", "", *["Position"] * 3], ["Frame", "Time", *"XYZ"]]
    assert_same(read(of_motive + samples, up="z"), time, bodies)
    of_vicon = [["Trajectories"], [50], ["", "", "S:tip"], ["Frame", "Sub Frame", *"XYZ"]]
    of_vicon += [["", "", *["mm"] * 3], *([int(row[0]), 0, *row[2:]] for row in samples)]
    assert_same(read(of_vicon), time, {"s:tip": bodies["tool"]})


def test_stamps_that_were_not_filled_in_give_way_to_the_times_of_arrival(read):
    rows, time, bodies = export("bagpy")
    for row, moment in zip(rows[1:], time, strict=True):
        row[0], row[3] = 100 + moment, 0
    assert_same(read(rows), time, bodies)


def test_the_chatter_of_ros2_topic_echo_is_passed_over(read):
    rows, time, bodies = export("echo of PoseStamped")
    lost = "A message was lost!!!\n\ttotal count change:1\n\ttotal count: 1---\n"
    waiting = "WARNING: topic [/pose] does not appear to be published yet\n"
    assert_same(read(waiting + to_text(rows[:9]) + lost + to_text(rows[9:])), time, bodies)
    assert_same(read([["Trial 3", *[""] * 10], *([*row, ""] for row in rows)]), time, bodies)


def test_units_may_have_a_row_of_their_own(read):
    rows, time, bodies = make_positions()
    samples = np.c_[time, 100 * bodies["tool"]].tolist()
    assert_same(read([rows[0], ["-", "[cm]", "cm", "(cm)"], *samples]), time, bodies)


def test_transforms_are_chained_to_their_root(read):
    rows, time, bodies = export("echo of tf")
    for row in rows:
        for start in range(0, len(row), 11):
            row[start + 2] = {"tool": "wand", "wand": "stand"}[row[start + 3]]
    stand = [1.0, 2.0, 3.0, 0.0, 0.6, 0.0, 0.8]
    rows.append([5, 0, "world", "stand", *stand])
    chains = zip([stand] * len(time), bodies["wand"], bodies["tool"], strict=True)
    poses = [[pin.XYZQUATToSE3(np.array(pose)) for pose in chain] for chain in chains]
    expected = np.array([pin.SE3ToXYZQUAT(a * b * c) for a, b, c in poses])
    assert_same(read(rows, ["tool"]), time, {"tool": expected})
    rows[-2][2] = "map"
    with pytest.raises(InputError, match="wand is given in map here, and before in stand"):
        read(rows)


def test_topics_at_different_times_are_joined(read, caplog):
    rows = [["__time", *(f"/{name}/point/{axis}" for name in "ab" for axis in "xyz")]]
    for time in np.arange(100) / 50:
        rows += [[time, time / 5, 1, 1, "", "", ""], [time + 0.007, "", "", "", 1, time / 5, 1]]
    shown = read(rows)
    assert_allclose(shown.frames["a"][:, 0], shown.time / 5)
    assert_allclose(shown.frames["b"][:, 1], (shown.time - 0.007) / 5, atol=1e-12)
    assert not caplog.text
    read(rows[:100] + rows[101::2])
    assert "a and b are recorded together for 0.96 s of 1.98 s" in caplog.text


@pytest.mark.parametrize(
    ("axes", "expected"),
    [
        (["roll", "pitch", "yaw"], turn("z", 30) @ turn("y", 20) @ turn("x", 10)),
        ([f"euler_xyz_{a}" for a in "xyz"], turn("x", 10) @ turn("y", 20) @ turn("z", 30)),
        ([f"euler_yzx_{a}" for a in "xyz"], turn("y", 20) @ turn("z", 30) @ turn("x", 10)),
        ([f"rotvec_{a}" for a in "xyz"], pin.exp3(np.radians([10, 20, 30]))),
    ],
)
def test_each_form_of_rotation(read, axes, expected):
    rows = make_positions()[0]
    rows = [rows[0] + ["A", "B", "C"], *([*row, 10, 20, 30] for row in rows[1:])]
    mapping = {f"tool.{axis} (deg)": title for axis, title in zip(axes, "ABC", strict=True)}
    assert_allclose(to_matrix(read(rows, columns=mapping).frames["tool"][0]), expected, atol=1e-12)
    with pytest.raises(InputError, match="an angle needs its unit"):
        read(rows, columns={f"tool.{axes[0]}": "A"})


def test_motive_has_y_up_unless_told_otherwise(read, caplog):
    rows, _, bodies = export("Motive")
    turned, pose, world = read(rows, up="y").frames["tool"][7], bodies["tool"][7], turn("x", 90)
    assert_allclose(turned[:3], world @ pose[:3])
    assert_allclose(to_matrix(turned), world @ to_matrix(pose) @ world.T, atol=1e-12)
    assert not caplog.text
    read(rows)
    assert "Give --up y" in caplog.text


def test_other_titles_are_mapped_by_title_pattern_or_number(read):
    time, bodies = make_motion(2)
    samples = np.c_[1e9 * time, 1000 * bodies["tool"][:, :3], bodies["tool"][:, [6, 3, 4, 5]]]
    header = ["#stamp [ns]", *(f"p_RS_R_{a}" for a in "xyz"), *(f"q_RS_{a} []" for a in "wxyz")]
    rows = [header, *samples.tolist()]
    with pytest.raises(InputError, match=r"row 1: the header needs .* with --column"):
        read(rows)
    mapping = {"t": "stamp", "tool.* (mm)": "p_RS_R_*", "tool.q*": "q_RS_*"}
    assert_same(read(rows, columns=mapping), time, bodies)
    titles = ["t (ns)", *(f"tool.{a} (mm)" for a in "xyz"), *(f"tool.q{a}" for a in "wxyz")]
    assert_same(read(rows[1:], columns={t: n for n, t in enumerate(titles, 1)}), time, bodies)
    for wrong, message in [
        ({"tool.x": "px"}, "row 1: there is no column 'px' to map. Allowed: a number from 1 to 8"),
        ({"tool.u": 2}, "--column tool.u: 'tool.u' means nothing here"),
        ({"tool.x": 2, "tool.y": 2}, "column 2 is mapped twice"),
    ]:
        with pytest.raises(InputError, match=message):
            read(rows, columns=wrong)
    rows, time, bodies = export("PlotJuggler")
    renamed = read(rows, ["hand"], columns={"hand.*": "wand.*"})
    assert_same(renamed, time, {"hand": bodies["wand"]})


def test_bodies_that_take_turns_in_the_rows_with_a_time_in_two_columns(read):
    time, bodies = make_motion(3, ["left", "right"])
    rows = [["sec", "nsec", "body", "x", "y", "z", "qx", "qy", "qz", "qw"]]
    for _, stamp, poses in exports.list_samples(time, bodies):
        rows += [[*stamp, name, *pose] for name, pose in poses.items()]
    mapping = {"t": "sec", "t.nanosec": "nsec"}
    with pytest.raises(InputError, match="row 3: tool is in two places"):
        read(rows, columns=mapping)
    mapping |= {"any.*": "*", "any.child_frame_id": "body"}
    assert_same(read(rows, columns=mapping), time, bodies)


def test_times_as_dates_clock_times_and_counts(read, tmp_path):
    rows, time, bodies = make_positions()
    start = datetime.datetime(2024, 5, 1, 10, 59, 59)
    moments = [start + datetime.timedelta(seconds=seconds) for seconds in time]

    def with_times(title, cells):
        return [[cell, *row[1:]] for cell, row in zip([title, *cells], rows, strict=True)]

    assert_same(read(with_times("timestamp", [f"{m.isoformat()}Z" for m in moments])), time, bodies)
    assert_same(read(with_times("time", [moment.time() for moment in moments])), time, bodies)
    for scale in (1e3, 1e6, 1e9):
        assert_same(read(with_times("timestamp", scale * (exports.EPOCH + time))), time, bodies)
    assert_same(read(with_times("n", range(101)), columns={"t (50 Hz)": "n"}), time, bodies)
    save_workbook(tmp_path / "log.xlsx", poses=with_times("t", moments))
    assert_same(read_demonstration(tmp_path / "log.xlsx"), time, bodies)


def test_what_is_no_position_is_not_learned_as_one(read, caplog):
    rows, time, bodies = make_positions()
    more = [*(f"force.{a}" for a in "xyz"), *(f"q.{a}" for a in "xyzw")]
    rows = [rows[0] + more, *([*row, 0, 0, row[0], 0, 0, 0, 1] for row in rows[1:])]
    assert_same(read(rows), time, bodies)
    assert "not used: force.x, force.y, force.z, q.x and 3 more" in caplog.text
    assert_allclose(read(rows, ["force"]).frames["force"][:, 2], time)


@pytest.mark.parametrize("blank", [0, "", "NaN"])
@pytest.mark.parametrize("lost", [range(3), range(40, 50), range(98, 101)], ids=str)
def test_a_short_loss_of_the_body_is_left_out_with_a_warning(read, caplog, blank, lost):
    rows, time, bodies = make_positions()
    for sample in lost:
        rows[1 + sample][1:] = [blank] * 3
    assert_same(read(rows), np.delete(time, lost), {"tool": np.delete(bodies["tool"], lost, 0)})
    assert f"log.csv: row {lost[0] + 2}: tool is lost" in caplog.text


def test_an_orientation_without_its_position_is_not_taken_for_another_topics_row(read, caplog):
    rows = export("PlotJuggler")[0]
    rows[21] = rows[21][: rows[0].index("/wand/pose/pose/position/x")]
    read(rows)
    assert "row 22: wand is lost" in caplog.text


def test_motions_that_only_look_like_faults_are_kept_whole(read, caplog):
    time = np.arange(101) / 100
    through_origin = np.outer(time - 0.5, [1, 0.5, 0])
    from_origin = np.outer(np.maximum(time - 0.3, 0) ** 2, [1, 0, 1])
    held_by_a_slow_tracker = np.outer(np.arange(101) // 10, [0.08, 0, 0]) + 1
    for positions in (through_origin, from_origin, held_by_a_slow_tracker):
        rows = [["t", "x", "y", "z"], *np.c_[time, positions].tolist()]
        assert_same(read(rows), time, {"tool": positions})
    assert not caplog.text


def spoil(samples, change):
    rows = make_positions()[0]
    for sample in samples:
        rows[1 + sample] = change(*rows[1 + sample])
    return rows


def flip_once():
    rows = export("our own")[0]
    x, y, z, w = rows[20][4:8]
    rows[20][4:8] = [w, z, -y, -x]  # Half a turn about its own x.
    return rows


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (spoil(range(30), lambda t, *p: [t, 0, 0, 0]), "row 2: tool is lost .* for 0.6 s"),
        (spoil(range(101), lambda t, *p: [t, "", "", ""]), "has 0 samples"),
        (spoil([40], lambda t, *p: [t, -1, -1, -1]), "row 42: tool jumps by"),
        (spoil(range(40, 101), lambda t, x, *p: [t, x + 0.1, *p]), "row 42: tool jumps by 0.1"),
        (spoil([40], lambda t, *p: [t, 3.4e38, 0, 0]), "row 42: tool.x is out of range"),
        (flip_once(), r"row 21: tool jumps by \S+ m and 1[78]\d degrees"),
        (spoil(range(101), lambda t, *p: [t, *1000 * np.array(p)]), r"row \d+: .*\(mm\)"),
        (spoil(range(101), lambda t, *p: [int(t), *p]), r"row \d+: tool is in two places"),
        (spoil(range(101), lambda t, *p: [round(t, 1), *p]), r"row \d+: tool is in two places"),
        (spoil(range(101), lambda t, *p: [1000 * t, *p]), r"row 3: t steps by 20 .*`t \(ms\)`"),
        (spoil([40], lambda t, *p: [t, "0_1", *p[1:]]), "row 42: tool.x is not a number"),
        (spoil([40], lambda t, *p: [t, "0 1", *p[1:]]), "row 42: tool.x is not a number"),
        ('t,a.x,a.y,a.z,note\n0,1,2,3,\n1,1,2,3,"oh\n2,1,2,3,\n', "row 3: a quote opens"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_faulty_recording_is_refused_with_its_row_and_cause(read, rows, message):
    with pytest.raises(InputError, match=f"log.csv: {message}"):
        read(rows)


def test_a_slow_motion_that_we_wrote_is_read_again(tmp_path):
    _, time, bodies = make_positions()
    write_demonstration(tmp_path / "slow.csv", Demonstration(100 * time, bodies))
    assert_same(read_demonstration(tmp_path / "slow.csv"), 100 * time, bodies)


def test_one_demonstration_in_other_units_is_refused():
    _, time, bodies = make_positions()
    usual = Demonstration(time, bodies)
    with pytest.raises(InputError, match=r"odd: lasts 2e\+03 s, .* different units"):
        teach([usual, Demonstration(1000 * time, bodies, source="odd")])
    with pytest.raises(InputError, match=r"odd: goes .* different units"):
        teach([usual, Demonstration(time, {"tool": 100 * bodies["tool"]}, source="odd")])


def test_workbooks_that_cannot_be_one_demonstration_are_refused(tmp_path):
    path, rows = tmp_path / "log.xlsx", make_positions()[0]
    save_workbook(path, first=rows, second=rows)
    with pytest.raises(InputError, match="the sheets first and second each hold poses"):
        read_demonstration(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/padding.xml", bytes(129 * 2**20))
    with pytest.raises(InputError, match="larger than the limit of 128 MiB"):
        read_demonstration(path)
    path.write_text("t,x,y,z")
    with pytest.raises(InputError, match=r"log\.xlsx: is not a readable workbook"):
        read_demonstration(path)


def test_a_folder_gives_each_kind_of_table_and_names_all_that_it_skips(tcfm, tmp_path, caplog):
    (folder := tmp_path / "shown").mkdir()
    rows, time, bodies = make_positions()
    rows = [["ms", "px", "py", "pz"], *([1000 * t, x, z, -y] for t, x, y, z in rows[1:])]
    for name, delimiter in {"a.csv": ",", "b.TSV": "\t", "c.txt": " "}.items():
        (folder / name).write_text(to_text(rows, delimiter))
    save_workbook(folder / "d.xlsx", poses=rows)
    (folder / "more").mkdir()
    others = ["e.ods", "notes.txt", "~$d.xlsx", ".a.csv"]
    for name in others:
        (folder / name).write_text('The columns are ms, px, py, pz, in "world\n')
    mapping = ["--column=t (ms)=ms", "--column=hand.*=p*", "--up=y"]
    run = tcfm("teach", "shown", *mapping, "--model=promp", "--out=model", "--json")
    assert run.json["demonstrations"] == 4
    assert [name for name in (*others, "more") if f"skipped shown/{name}" not in caplog.text] == []
    model = TaughtModel.model_validate_json((tmp_path / "model" / "model.json").read_text())
    expected = reproduce(teach([Demonstration(time, bodies)], "promp").model)
    assert_allclose(reproduce(model).values["hand"], expected.values["tool"], atol=1e-6)
