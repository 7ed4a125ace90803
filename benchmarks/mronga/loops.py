"""Closed chains (Mronga, 2022), on the RH5's legs."""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pinocchio as pin
import rh5
from common import record_cycles, time_cycles
from moment import SHORT_EPISODE, size

from tcfm_learner import run_episode
from wbc_controller import build_controller

_LAWS = {"torque QP": {}, "velocity QP": {"robot.interface": "position"}}
_LAWS["velocity QP"]["controller.type"] = "velocity_qp"
_MAX_RATIO, _CYCLES = 2.5, size(1000, 10)


def squat() -> bool:
    """Squat as deep as the limits allow: in a joint-space box, and in the actuators' limits."""
    box = {f"robot.joints.{name}": limits for name, limits in rh5.SAFE_BOX.items()}
    robots = {"serial": (False, {}), "hybrid in the box": (True, box), "hybrid": (True, {})}
    is_met = True
    with tempfile.TemporaryDirectory() as folder:
        for law, changes in _LAWS.items():
            depths = []
            for name, (hybrid, limits) in robots.items():
                all_changes = changes | limits | SHORT_EPISODE
                rollout = run_episode(rh5.load_squat(Path(folder), all_changes, hybrid=hybrid))
                summary, com = rollout.summary, rollout.tasks["height"].value[:, 2]
                depths.append(com[0] - com.min())
                print(
                    f"{law}, {name}: the CoM sinks {1e3 * depths[-1]:.1f} mm, {summary.outcome}, "
                    f"broken limits {summary.violations}, QP failures {summary.qp_failures}"
                )
                is_met &= not summary.violations
            is_met &= depths[-1] > max(depths[:-1])
    return is_met


def time_hybrids() -> bool:
    """Time the same motions, alternating serial and hybrid models, and check loop closure."""
    is_met = True
    with tempfile.TemporaryDirectory() as folder:
        for load, law in product((rh5.load_leg, rh5.load_squat), _LAWS):
            pair = [load(Path(folder), _LAWS[law], hybrid=hybrid) for hybrid in (False, True)]
            cycles = [record_cycles(scenario, _CYCLES) for scenario in pair]
            rounds = [
                [
                    np.median(time_cycles(build_controller(scenario), inputs))
                    for scenario, inputs in zip(pair, cycles, strict=True)
                ]
                for _ in range(size(5, 1))
            ]
            serial, hybrid = np.median(rounds, axis=0)
            model, residual, power = build_controller(pair[1]).model, 0.0, 0.0
            data, closure = model.tree.createData(), model.closure
            for state, _ in cycles[1]:
                model.update(state)
                residual = max(residual, np.abs(closure.residual).max())
                speeds = np.zeros(model.tree.nv)
                first = model.joint_velocities.start
                speeds[np.r_[:first, first + closure.actuated]] = state.velocity
                speeds[first + closure.passive] = model.loops.passive_speeds
                whole = model.expand(state.configuration)
                in_joints = speeds @ pin.computeGeneralizedGravity(model.tree, data, whole)
                power = max(power, abs(in_joints - state.velocity @ model.compute_gravity()))
            print(
                f"{load.__name__[5:]}, {law}: {serial:.0f} us serial, {hybrid:.0f} us hybrid, "
                f"ratio {hybrid / serial:.2f}; residual {residual:.1e} m, power gap {power:.1e} W"
            )
            is_met &= hybrid <= _MAX_RATIO * serial and residual < 1e-8 and power < 1e-6
    return is_met
