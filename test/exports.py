"""One motion as each tool exports it, for tests and fuzzing alike.

A writer takes times (s) and poses by body, and returns rows of cells.
"""

import csv
import io
from functools import partial

import numpy as np
import openpyxl
from scipy.spatial.transform import Rotation

EPOCH = 1_700_000_000
RATE = 50
POSE = [*(f"position.{a}" for a in "xyz"), *(f"orientation.{a}" for a in "xyzw")]
TRANSFORM = [*(f"translation.{a}" for a in "xyz"), *(f"rotation.{a}" for a in "xyzw")]


def make_motion(seed, bodies=("tool",), count=51):
    """Return smooth motions, each turning about all axes."""
    random, time = np.random.default_rng(seed), np.arange(count) / RATE
    done = (1 - np.cos(np.pi * time / time[-1]))[:, None] / 2 * min(time[-1], 1)
    poses = {}
    for name in bodies:
        start, way, turned, turn = random.uniform(-1, 1, (4, 3))
        turns = Rotation.from_rotvec(done * turn) * Rotation.from_rotvec(1.8 * turned)
        poses[name] = np.hstack([np.sign(start) * 0.5 + start + 0.3 * done * way, turns.as_quat()])
    return time, poses


def list_samples(time, bodies):
    """Yield each sample's number, its stamp as seconds and nanoseconds, and the poses."""
    for number, moment in enumerate(time):
        stamp = divmod(EPOCH * 10**9 + round(moment * 1e9), 10**9)
        yield number, stamp, {name: poses[number].tolist() for name, poses in bodies.items()}


def arrive(number, stamp):
    """Return a time of arrival (s), which is up to 9 ms late."""
    return stamp[0] + stamp[1] / 1e9 + 0.003 * (number % 4)


def own(time, bodies):
    titles = [f"{name}.{a}" for name in bodies for a in ["x", "y", "z", "qx", "qy", "qz", "qw"]]
    return [["t", *titles], *np.column_stack([time, *bodies.values()]).tolist()]


def tum(time, bodies, header=False):
    comments = [["# ground truth trajectory"], ["# file: 'run.bag'"]]
    comments.append(["# timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw"])
    return comments * header + own(EPOCH + time, bodies)[1:]


def bagpy(time, bodies):
    rows = [["Time", "header.seq", "header.stamp.secs", "header.stamp.nsecs", "header.frame_id"]]
    rows[0] += [f"pose.{field}" for field in POSE]
    for n, stamp, poses in list_samples(time, bodies):
        rows.append([arrive(n, stamp), n, *stamp, "world", *poses["tool"]])
    return rows


def bagpy_odometry(time, bodies):
    rows = [["Time", "header.seq", "header.frame_id", "child_frame_id"]]
    rows[0] += [field.replace("position", "pose") for field in POSE]
    rows[0] += [f"{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]
    for n, _, poses in list_samples(time, bodies):
        rows.append([EPOCH + time[n], n, "odom", "tool", *poses["tool"], *[0.1] * 6])
    return rows


def rostopic(time, bodies):
    fields = ["header.seq", "header.stamp", "header.frame_id", *(f"pose.{f}" for f in POSE)]
    rows = [["%time", *(f"field.{field}" for field in fields)]]
    for n, stamp, poses in list_samples(time, bodies):
        arrival = round(1e9 * arrive(n, stamp))
        rows.append([arrival, n, stamp[0] * 10**9 + stamp[1], "/world", *poses["tool"]])
    return rows


def group_transforms(number, poses):
    """Every other message on /tf holds all bodies; the others hold one each."""
    return [list(poses.items())] if number % 2 else [[item] for item in poses.items()]


def rostopic_tf(time, bodies):
    fields = ["header.seq", "header.stamp", "header.frame_id", "child_frame_id"]
    fields += [f"transform.{field}" for field in TRANSFORM]
    rows = [["%time", *(f"field.transforms0.{field}" for field in fields)]]
    for n, stamp, poses in list_samples(time, bodies):
        nanoseconds = stamp[0] * 10**9 + stamp[1]
        for message in group_transforms(n, poses):
            cells = [c for name, pose in message for c in (0, nanoseconds, "world", name, *pose)]
            rows.append([round(1e9 * arrive(n, stamp)), *cells])
    return rows


def echo_pose(time, bodies, child=(), more=0):
    samples = list_samples(time, bodies)
    return [[*stamp, "map", *child, *poses["tool"], *[0.0] * more] for _, stamp, poses in samples]


def echo_tf(time, bodies):
    return [
        [cell for name, pose in message for cell in (*stamp, "world", name, *pose)]
        for n, stamp, poses in list_samples(time, bodies)
        for message in group_transforms(n, poses)
    ]


def plotjuggler(time, bodies, prefix="/{}/pose/pose/", fields=POSE):
    """The titles are sorted, and another topic has rows of its own."""
    samples = []
    for n, _, poses in list_samples(time, bodies):
        samples.append({"__time": EPOCH + time[n]})
        for name, pose in poses.items():
            titles = [prefix.format(name) + field.replace(".", "/") for field in fields]
            samples[-1] |= dict(zip(titles, pose, strict=True)) | {titles[-1][:-1] + "yaw": 0.5}
        imu = {f"/imu/orientation/{axis}": 0.5 for axis in "xyzw"}
        samples.append({"__time": EPOCH + time[n] + 0.004, **imu})
    titles = ["__time", *sorted({title for sample in samples for title in sample} - {"__time"})]
    return [titles, *([sample.get(title, "") for title in titles] for sample in samples)]


def motive(time, bodies, rotation="Quaternion", unit="Meters"):
    scale = {"Meters": 1, "Centimeters": 100, "Millimeters": 1000}[unit]
    columns = []
    for name, poses in bodies.items():
        turns, axes = poses[:, 3:], "XYZW"
        if rotation != "Quaternion":
            turns, axes = Rotation.from_quat(turns).as_euler(rotation, degrees=True), rotation
        body = ["Rigid Body", name, "1"]
        columns += [[*body, "Rotation", axis, *turns[:, i]] for i, axis in enumerate(axes)]
        columns += [[*body, "Position", a, *scale * poses[:, i]] for i, a in enumerate("XYZ")]
        columns.append([*body, "Mean Marker Error", "", *[0.0002] * len(time)])
        for kind in ("Rigid Body Marker", "Marker"):
            marker = [kind, f"{name}:Marker1", "2", "Position"]
            columns += [[*marker, axis, "", *(scale * poses[1:, 0])] for axis in "XYZ"]
    first = [["", "", "", "", "Frame", *range(len(time))]]
    first.append(["Type", "Name", "ID", "", "Time (Seconds)", *time])
    settings = ["Format Version", 1.23, "Take Name", "Marker", "Take Notes", ""]
    settings += ["Rotation Type", rotation, "Length Units", unit, "Coordinate Space", "Global"]
    return [settings, [], *map(list, zip(*first, *columns, strict=True))]


def vicon(time, bodies, kind="Objects", label="Global Angle ", unit="rad"):
    columns = [["", "Frame", "", *range(7, 7 + len(time))], ["", "Sub Frame", "", *[0] * len(time)]]
    for name, poses in bodies.items():
        turns = Rotation.from_quat(poses[:, 3:])
        turns = turns.as_rotvec(degrees=unit == "deg") if unit else turns.as_quat()
        titles = iter([f"{label}{name}:{name}"])
        for axis, values in zip("XYZW", turns.T, strict=False):
            columns.append([next(titles, ""), f"R{axis}", unit, *values])
        columns += [["", f"T{a}", "mm", *1000 * poses[:, i]] for i, a in enumerate("XYZ")]
    return [[kind], [RATE], *map(list, zip(*columns, strict=True))]


def nexus(time, bodies):
    """Other sections come before and after the segments."""

    def make_section(kind, rate, axes, unit, count):
        head = [[kind], [rate], ["", "", "S:other"], ["Frame", "Sub Frame", *axes]]
        samples = [[1 + n // 20, n % 20, 1.5, 2.5, n] for n in range(count)]
        return [*head, ["", "", *[unit] * 3], *samples, []]

    devices = make_section("Devices", 1000, ["Fx", "Fy", "Fz"], "N", 60)
    markers = make_section("Trajectories", RATE, "XYZ", "mm", 6)
    return [*devices, *vicon(time, bodies, "Segments", "", "deg"), [], *markers]


OF_ONE_BODY = {
    "TUM": tum,
    "TUM with comments": partial(tum, header=True),
    "bagpy": bagpy,
    "bagpy's odometry": bagpy_odometry,
    "rostopic": rostopic,
    "echo of PoseStamped": echo_pose,
    "echo of PoseWithCovarianceStamped": partial(echo_pose, more=36),
    "echo of Odometry": partial(echo_pose, child=["tool"], more=78),
}
OF_SEVERAL = {
    "our own": own,
    "rostopic of tf": rostopic_tf,
    "echo of tf": echo_tf,
    "PlotJuggler": plotjuggler,
    "PlotJuggler of tf": partial(plotjuggler, prefix="/tf/world/{}/", fields=TRANSFORM),
    "Motive": motive,
    "Motive in mm and XYZ": partial(motive, rotation="XYZ", unit="Millimeters"),
    "Motive in cm and ZXY": partial(motive, rotation="ZXY", unit="Centimeters"),
    "Tracker": vicon,
    "Tracker's quaternions": partial(vicon, label="Global Angle (Quaternion) ", unit=""),
    "Nexus": nexus,
}
WRITERS = OF_ONE_BODY | OF_SEVERAL


def export(tool, seed=0, count=51):
    """Return the rows, and the times and poses that are in them."""
    time, bodies = make_motion(seed, ["tool", "wand"][: 1 + (tool in OF_SEVERAL)], count)
    return WRITERS[tool](time, bodies), time, bodies


def to_text(rows, delimiter=",", decimal_mark=".", **dialect):
    def spell(cell):
        return str(cell).replace(".", decimal_mark) if isinstance(cell, float) else str(cell)

    if delimiter == " ":
        return "".join(" ".join(map(spell, row)) + "\n" for row in rows)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, **{"lineterminator": "\n"} | dialect)
    writer.writerows(map(spell, row) for row in rows)
    return text.getvalue()


def save_workbook(path, **sheets):
    workbook = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    workbook.save(path)


def assert_same(demonstration, time, bodies, tolerance=1e-5):
    """A quaternion may have either sign, and time may count from anywhere."""
    assert sorted(demonstration.frames) == sorted(bodies)
    np.testing.assert_allclose(
        demonstration.time - demonstration.time[0], time - time[0], atol=2e-5
    )
    for name, poses in bodies.items():
        found = demonstration.frames[name].copy()
        found[:, 3:] *= np.sign(np.sum(found[:, 3:] * poses[:, 3:], axis=1, keepdims=True))
        np.testing.assert_allclose(found, poses, atol=tolerance)
