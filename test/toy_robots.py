"""Small robots whose distances have a closed form."""

from itertools import pairwise

import numpy as np
import trimesh

from wbc_controller import load_scenario

_INERTIA = """<inertial><mass value="1"/>
  <inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial>"""
BALL = '<sphere radius="0.05"/>'


def make_link(name, *geometries):
    shapes = "".join(f"<collision><geometry>{shape}</geometry></collision>" for shape in geometries)
    return f'<link name="{name}">{_INERTIA}{shapes}</link>'


def make_joint(name, parent, child, axis, at="0 0 0", limits=(-1, 1), kind="prismatic", more=""):
    return f"""<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>
      <origin xyz="{at}"/><axis xyz="{axis}"/>{more}
      <limit lower="{limits[0]}" upper="{limits[1]}" effort="60" velocity="3"/></joint>"""


def write_robot(folder, *elements):
    (folder / "toy.urdf").write_text(f'<robot name="toy">{"".join(elements)}</robot>')
    return folder / "toy.urdf"


def write_pincer(folder, left=BALL, right=BALL):
    """Two links slide along one line, at a height of 0.5. Their x are the joints' positions."""
    return write_robot(
        folder,
        make_link("rail"),
        make_link("left", left),
        make_link("right", right),
        make_joint("a", "rail", "left", "1 0 0", "0 0 0.5"),
        make_joint("b", "rail", "right", "1 0 0", "0 0 0.5"),
    )


def load_pincer(folder, changes=None, version=2, **shapes):
    """From x = -0.3, the left link is sent to 0.3 in a second, where the right one rests."""
    write_pincer(folder, **shapes)
    (folder / "toy.yaml").write_text(
        f"""version: {version}
robot: {{urdf: toy.urdf}}
start: {{joints: {{a: -0.3, b: 0.3}}}}
tasks:
  move:
    type: posture
    kp: 100
    trajectory: {{type: minimum_jerk, goal: [0.3, 0.3], duration: 1.0}}
episode: {{time_limit: 2.5}}
controller: {{period: 0.002}}
learning:
  parameters: {{tasks.move.trajectory.goal.0: {{lower: -0.3, upper: 0.3}}}}
  budget: 4
"""
    )
    return load_scenario(folder / "toy.yaml", changes)


def write_mesh(folder, mesh, name="shape.stl"):
    mesh.export(folder / name)
    return f'<mesh filename="{name}"/>'


def make_fork():
    """A U that opens towards -x. Its pocket is 0.2 wide, and ends at x = 0.08."""
    boxes = [([0.04, 0.28, 0.1], [0.1, 0, 0])]
    boxes += [([0.2, 0.04, 0.1], [-0.02, side, 0]) for side in (-0.12, 0.12)]
    parts = [trimesh.creation.box(size).apply_translation(np.array(at)) for size, at in boxes]
    return trimesh.util.concatenate(parts)


def write_arm_without_inertias(folder, scale=1.0):
    """Four joints, described as industrial arms often are. No real arm is as weak as its limits."""
    names = ["base", "shoulder", "upper_arm", "forearm", "wrist", "tool0"]
    axes, heights = ["0 0 1", "0 1 0", "0 1 0", "0 1 0", "1 0 0"], [0.2, 0.2, 0.5, 0.4, 0.1]
    kinds = 4 * ["revolute"] + ["fixed"]
    joints = [
        make_joint(f"to_{child}", parent, child, axis, f"0 0 {scale * z}", (-2.5, 2.5), kind)
        for (parent, child), axis, z, kind in zip(
            pairwise(names), axes, heights, kinds, strict=True
        )
    ]
    weak = (joint.replace('effort="60"', 'effort="0.001"') for joint in joints)
    return write_robot(folder, *(f'<link name="{name}"/>' for name in names), *weak)
