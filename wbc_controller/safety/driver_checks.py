"""Pre-flight checks of the ros2_control configuration and of the vendor's hardware driver."""

from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cache
from typing import NamedTuple
from xml.etree import ElementTree

import yaml

from wbc_controller.core import join_names
from wbc_controller.core.files import PACKAGE_NAME, find_package
from wbc_controller.drivers.settings import HardwareSettings
from wbc_controller.model import RobotModel
from wbc_controller.safety.findings import Finding
from wbc_controller.safety.machine import Refusal

ENFORCED_TOLERANCES = {"position": 0.0087, "velocity": 0.002}
"""With `enforce_command_limits`, how far past a limit a joint may be, rad. Beyond that, Jazzy's
ros2_control throws under position commands, and sets velocity commands to zero."""


class Wiring(NamedTuple):
    """The joint order and command interface of a forward command controller. None is unknown."""

    joints: Sequence[str] | None = None
    interface: str | None = None


class DriverReport(NamedTuple):
    """The configuration that ros2_control reports.

    Attributes:
        parameters: The forward command controller's current parameters.
        configured: Its parameters when it was last configured, which alone route the commands.
        enforces_limits: The controller manager's `enforce_command_limits`.
        plugins: The hardware plugins that drive the joints.
    """

    parameters: Wiring = Wiring()
    configured: Wiring = Wiring()
    enforces_limits: bool = False
    plugins: Sequence[str] = ()


class DriverTraits(NamedTuple):
    """A driver's entry in `config/ros2_control/drivers.yaml`. None stands for unknown."""

    interfaces: Sequence[str] = ("effort", "velocity", "position")
    adds_gravity: bool | None = None
    reports_torques: bool = True
    needs_smooth_commands: bool = False
    wraps_angles: bool = False


def read_wiring(command_interfaces: Sequence[str]) -> Wiring:
    """Parse `required_command_interfaces`, dropping the prefix of a chained controller."""
    names = [f"/{name}".split("/")[-2:] for name in command_interfaces]
    kinds = dict.fromkeys(kind for _, kind in names)
    return Wiring([joint for joint, _ in names], ", ".join(kinds))


def find_holders(claims: Mapping[str, Sequence[str]], joints: Sequence[str]) -> list[str]:
    """Name the controllers that claim any of these joints, given each one's command interfaces.

    Raises:
        Refusal: If one also has other joints, which would go limp without it.
    """
    holders = []
    for controller, interfaces in claims.items():
        claimed = dict.fromkeys(read_wiring(interfaces).joints or ())
        if others := [joint for joint in claimed if joint not in joints]:
            if len(others) < len(claimed):
                raise Refusal(
                    f"{controller} also commands {join_names(others)}, which nothing would hold "
                    "after the switch. Give those a controller of their own, or switch by hand"
                )
        elif claimed:
            holders.append(controller)
    return holders


def list_plugins(description: str, joints: Sequence[str]) -> list[str]:
    """Name the hardware plugins that a URDF gives for any of these joints."""
    try:
        systems = ElementTree.fromstring(description.strip()).findall("ros2_control")
    except ElementTree.ParseError:
        return []
    return [
        system.findtext("hardware/plugin", "").strip()
        for system in systems
        if any(joint.get("name") in joints for joint in system.findall("joint"))
    ]


def check_driver(
    report: DriverReport, model: RobotModel, settings: HardwareSettings
) -> Iterator[Finding]:
    """Yield each mismatch that would misroute commands or change their meaning."""
    yield from _check_wiring(report, model)
    for plugin in report.plugins:
        for pattern, traits in _load_traits().items():
            if fnmatchcase(plugin, pattern):
                for text, is_fault in _compare(traits, report, model, settings):
                    yield Finding("driver", f"{plugin} {text}", is_fault)


def _check_wiring(report: DriverReport, model: RobotModel) -> Iterator[Finding]:
    ours, interface = model.joint_names, model.interface
    wirings = (report.configured, report.parameters)
    advice = "in its file, and load it again: `ros2 param set` does not change where commands go"
    # A joint's own name may hold a slash, which `read_wiring` takes for a chain's.
    allowed = (None, ours, [name.rpartition("/")[2] for name in ours])
    if wrong := [wiring.joints for wiring in wirings if wiring.joints not in allowed]:
        yield Finding(
            "joint order",
            f"commands have no names, and the {interface} controller takes them as "
            f"{wrong[0]}; set its `joints` to {ours} {advice}",
        )
    if others := [w.interface for w in wirings if w.interface not in (None, interface)]:
        text = f"each {interface} would be taken as {others[0]!r}; set `interface_name` {advice}"
        yield Finding("command interface", text)


def _compare(
    traits: DriverTraits, report: DriverReport, model: RobotModel, settings: HardwareSettings
) -> Iterator[tuple[str, bool]]:
    """Yield each mismatch between the scenario and a driver, and whether it is a fault."""
    if model.interface not in traits.interfaces:
        allowed = " or ".join(traits.interfaces)
        yield f"ignores {model.interface} commands; set robot.interface to {allowed}", True
    elif model.interface == "effort" and traits.adds_gravity not in (None, model.adds_gravity):
        yield f"needs robot.adds_gravity: {str(traits.adds_gravity).lower()}", True
    if settings.reports_torques and not traits.reports_torques:
        yield "reports efforts that are no torques; set hardware.reports_torques: false", False
    if traits.needs_smooth_commands and model.interface != "effort":
        text = "passes on each step in acceleration or velocity, at which the robot may stop itself"
        yield f"{text}; use robot.interface: effort", False
    if traits.wraps_angles and report.enforces_limits and model.actuators.is_continuous.any():
        text = "wraps angles, so enforce_command_limits may lead a joint round by a whole turn"
        yield f"{text}; turn that off", True


@cache
def _load_traits() -> dict[str, DriverTraits]:
    path = find_package(PACKAGE_NAME) / "config/ros2_control/drivers.yaml"
    entries = yaml.safe_load(path.read_text(encoding="utf-8"))
    return {pattern: DriverTraits(**entry) for pattern, entry in entries.items()}
