"""Canaries for the private APIs of other libraries: each fails here first if an update moves it."""

import ast
import re

import numpy as np
import pytest
from helpers import ROOT

from wbc_controller.core import kernel
from wbc_controller.model.urdf import read_urdf

SOURCES = [
    path for name in ("wbc_controller", "tcfm_learner") for path in (ROOT / name).rglob("*.py")
]
_PUBLIC = {"_replace", "_make", "_asdict", "_fields", "_exit"}


def list_private_uses(path, ours):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Attribute) and re.match("_[a-zA-Z]", node.attr):
            yield from {node.attr} - ours - _PUBLIC
        elif isinstance(node, ast.ImportFrom) and re.match(r"rclpy\.impl|numba\.core", node.module):
            yield node.module


def test_each_library_has_one_module_for_them_and_an_upper_bound():
    text = "".join(path.read_text(encoding="utf-8") for path in SOURCES)
    ours = set(re.findall(r"(?:def |self\.|^    )(_\w+)", text, re.MULTILINE))
    users = {path.stem for path in SOURCES if any(list_private_uses(path, ours))}
    assert users == {"numba_internals", "rclpy_internals", "xacro_internals"}
    requirements = (ROOT / "setup.py").read_text()
    for library in ("numba", "rclpy", "xacro"):
        assert re.search(rf'{library}>=[\d.]+,<[\d.]+"', requirements), library


@kernel
def allocate():
    return np.zeros(3).sum()


@kernel
def double(number):
    return 2 * number


def test_numba_still_compiles_without_its_runtime_and_uses_our_cache():
    with pytest.raises(Exception, match="nopython"):
        allocate()
    assert double(2) == 4
    assert double._cache.load_overload(double.signatures[0], double.targetctx) is not None
    assert type(double._cache._cache_file).__name__ == "_CheckedFiles"


def test_xacro_still_asks_us_for_packages_and_tells_what_it_has_read(tmp_path):
    (tmp_path / "r.xacro").write_text(
        '<robot xmlns:xacro="http://www.ros.org/wiki/xacro" name="r">'
        '<xacro:arg name="n" default="a"/><link name="$(arg n)"/>'
        '<found at="$(find wbc_tcfm)"/></robot>'
    )
    description = read_urdf(tmp_path / "r.xacro", {"n": "b"})
    assert list(description.links) == ["b"]
    assert description.robot.find("found").get("at") == str(ROOT)


def test_rclpy_still_hides_a_subscription_and_lets_services_be_replaced(request):
    pytest.importorskip("rclpy", reason="ROS 2 is absent")
    from lifecycle_msgs.srv import ChangeState
    from rcl_interfaces.srv import SetParameters
    from rclpy.lifecycle import LifecycleNode
    from std_msgs.msg import String

    from wbc_controller.ros import rclpy_internals

    probe = request.getfixturevalue("probe")
    node = LifecycleNode("canary", namespace=probe.namespace, context=probe.node.context)
    subscription = node.create_subscription(String, "words", print, 1)
    rclpy_internals.show_to_executor(node, subscription, False)
    assert subscription not in list(node.subscriptions)
    publisher = node.create_publisher(String, "words", 1)
    taken = probe.until(
        lambda: publisher.publish(String(data="a")) or rclpy_internals.take_message(subscription)
    )
    assert taken.data == "a"

    rclpy_internals.replace_service(node, SetParameters, print)
    rclpy_internals.survive_invalid_transitions(node)
    services = {service.srv_type: service.callback for service in node.services}
    assert services[SetParameters] is print
    invalid = ChangeState.Request()
    invalid.transition.id = 3  # Activate, while it is unconfigured.
    assert not services[ChangeState](invalid, ChangeState.Response()).success
    node.destroy_node()
