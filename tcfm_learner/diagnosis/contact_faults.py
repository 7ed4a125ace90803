"""Findings about footing: contacts that slide, and a centre of mass that leaves them."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tcfm_learner.diagnosis.evidence import Evidence
from tcfm_learner.diagnosis.findings import Finding
from tcfm_learner.diagnosis.task_faults import BALANCE_ADVICE
from wbc_controller.core import join_names
from wbc_controller.model.contacts import NORMAL, UnilateralContact
from wbc_controller.tasks.com import ComTask

_SLIP = 0.005
"""In m, for a contact that gives no `max_slip`."""

_ONSET = 0.2
"""Share of that at which a slide has begun."""

_LOADED = 0.05
"""Share of the robot's weight below which a contact drifts, whatever its friction."""


def find_slips(evidence: Evidence) -> Iterator[Finding]:
    """Yield one finding for the contacts that slid while they were flat and loaded."""
    plant, count = evidence.task_set.plant, len(evidence.time)
    slips: dict[str, list[float]] = defaultdict(list)
    names, first, last = [], count, 0
    for name, drift in evidence.drifts.items():
        contact, loads = plant.contacts[name], evidence.loads[name]
        if not isinstance(contact, UnilateralContact):
            continue
        slide = np.linalg.norm(drift[:count, :, :NORMAL], axis=2).max(axis=1)
        slide -= evidence.rolls.get(name, 0.0)
        is_flat = drift[:count, :, NORMAL].max(axis=1) < slide / 2
        is_loaded = loads[:, NORMAL] > _LOADED * 9.81 * plant.model.mass
        allowed = contact.settings.max_slip or _SLIP
        if not len(sliding := np.flatnonzero((slide > allowed) & is_flat & is_loaded)):
            continue
        onset = int(np.flatnonzero(slide[: sliding[0]] < _ONSET * allowed)[-1])
        names.append(name)
        first, last = min(first, onset), max(last, int(sliding[slide[sliding].argmax()]))
        slips["distance"].append(slide[sliding].max())
        slips["relied on"].append(contact.settings.friction)
    if names:
        yield Finding(
            kind="friction",
            start=evidence.time[first],
            end=evidence.time[last],
            subjects=names,
            text=f"The surface is too slippery: {join_names(names)} slid by "
            f"{1000 * max(slips['distance']):.0f} mm, though the controller kept within the "
            f"friction of {max(slips['relied on']):g} that it relies on.",
            advice=f"a lower contacts.{names[0]}.friction, as on the surface, and a slower pace.",
            peak=evidence.time[first],
        )


def find_imbalance(evidence: Evidence, *, in_plan: bool) -> Iterator[Finding]:
    """Yield a finding if a robot that fell had the plan for its centre of mass outside, or that."""
    rollout, time = evidence.rollout, evidence.time
    contacts = evidence.task_set.plant.contacts.values()
    can_tip = rollout.has_balance and all(isinstance(c, UnilateralContact) for c in contacts)
    if not (can_tip and rollout.summary.outcome == "fell"):
        return
    tasks = {n: task for n, task in evidence.task_set.tasks.items() if isinstance(task, ComTask)}
    suspects = [
        (f"The plan of {name} puts the centre of mass", rollout.tasks[name].reference)
        for name, task in tasks.items()
        if {0, 1} <= set(task.axes)
    ]
    for subject, points in suspects if in_plan else [("The centre of mass is", rollout.com)]:
        margins = rollout.compute_margins(points)[: len(time)]
        is_outside = margins < min(np.nan_to_num(margins[0]), 0.0)  # Seated, it may begin outside.
        if is_outside[-1]:
            span = evidence.find_spans(is_outside)[-1]
            yield Finding(
                kind="balance",
                start=time[span.start],
                end=time[-1],
                tasks=list(tasks),
                text=f"{subject} outside the support polygon, by up to "
                f"{-100 * np.nanmin(margins[span]):.1f} cm, and the robot tips over.",
                advice=BALANCE_ADVICE,
                peak=time[-1],
            )
            return
