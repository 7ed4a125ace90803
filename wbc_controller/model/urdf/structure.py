"""Check that a URDF's links and joints form one tree."""

from collections import defaultdict
from xml.etree.ElementTree import Element

from wbc_controller.core import InputError, quote, unknown_name
from wbc_controller.model.findings import Findings

MAX_LINKS = 5000
MAX_MOVING_JOINTS = 500


def get_end(joint: Element, end: str) -> str:
    """Return the name of a joint's `parent` or `child` link."""
    return next((element.get("link", "") for element in joint.findall(end)), "")


def repair_structure(robot: Element, findings: Findings) -> None:
    """Remove unconnected links and a floating root joint, and record any fault in the tree."""
    links, joints = robot.findall("link"), robot.findall("joint")
    if not links:
        raise InputError("has no <link>. If it only defines macros, give the file that uses them.")
    if max(len(links), len(joints)) > MAX_LINKS:
        raise InputError(f"has more than the limit of {MAX_LINKS} links or joints")
    if sum(joint.get("type") != "fixed" for joint in joints) > MAX_MOVING_JOINTS:
        raise InputError(f"has more than the limit of {MAX_MOVING_JOINTS} moving joints")
    _check_names(links, findings)
    _check_names(joints, findings)
    parent_joints = _find_parent_joints(robot, findings)
    if not findings.faults:
        _drop_loose_links(robot, findings)
        _check_tree(robot, parent_joints, findings)
    if not findings.faults:
        _drop_floating_root(robot, findings)


def _check_names(elements: list[Element], findings: Findings) -> None:
    seen = set()
    for element in elements:
        name = element.get("name", "")
        with findings.about(element):
            if not (name.strip() and name.isprintable()):
                raise InputError("needs a name of printable characters")
            if name in seen:
                raise InputError(f"another {element.tag} has this name")
        seen.add(name)


def _find_parent_joints(robot: Element, findings: Findings) -> dict[str, Element]:
    """Return each link's parent joint, by the link's name."""
    links = dict.fromkeys(link.get("name", "") for link in robot.findall("link"))
    parent_joints: dict[str, Element] = {}
    for joint in robot.findall("joint"):
        with findings.about(joint):
            if get_end(joint, "parent") == "world" and "world" not in links:
                links["world"] = None
                robot.append(Element("link", name="world"))
                findings.warn("world", "a joint names this link, which is missing; it was added")
            for end in ("parent", "child"):
                if get_end(joint, end) not in links:
                    raise unknown_name(f"{end} link", get_end(joint, end), links)
            child = get_end(joint, "child")
            if child in parent_joints:
                raise InputError(
                    f"its child {quote(child)} already has the parent joint "
                    f"{quote(parent_joints[child].get('name'))}, and a URDF cannot close a loop"
                )
            parent_joints[child] = joint
    return parent_joints


def _drop_loose_links(robot: Element, findings: Findings) -> None:
    joints = robot.findall("joint")
    joined = {get_end(joint, end) for joint in joints for end in ("parent", "child")}
    for link in robot.findall("link"):
        if joints and link.attrib["name"] not in joined:
            findings.warn(link.attrib["name"], "no joint holds this link, so it is left out")
            robot.remove(link)


def _check_tree(robot: Element, parent_joints: dict[str, Element], findings: Findings) -> None:
    children = defaultdict(list)
    for child, joint in parent_joints.items():
        children[get_end(joint, "parent")].append(child)
    roots = [link for link in robot.findall("link") if link.get("name") not in parent_joints]
    for root in roots[1:]:
        with findings.about(root):
            raise InputError(f"is a second root; no joint joins it to {roots[0].get('name')!r}")
    reached = [root.attrib["name"] for root in roots]
    for link in reached:
        reached += children[link]
    if unreached := sorted(parent_joints.keys() - set(reached)):
        link, passed = unreached[0], set()
        while link not in passed:
            passed.add(link)
            link = get_end(parent_joints[link], "parent")
        with findings.about(parent_joints[link]):
            raise InputError(f"is part of a loop, in which {quote(link)} is its own ancestor")


def _drop_floating_root(robot: Element, findings: Findings) -> None:
    """Remove a floating joint to the world, as `robot.floating` says if the base is free."""
    joints = robot.findall("joint")
    carried = {get_end(joint, "child") for joint in joints}
    on_root = [joint for joint in joints if get_end(joint, "parent") not in carried]
    if len(on_root) == 1 and on_root[0].get("type") == "floating":
        robot.remove(on_root[0])
        robot.remove(next(e for e in robot.findall("link") if e.get("name") not in carried))
        text = "this floating joint is left out; `robot.floating` says whether the base is free"
        findings.warn(on_root[0].attrib["name"], text)
