"""Whether `explain` names the faults that were planted, and no others."""

from itertools import islice

from cases import FAULTS
from moment import size

from tcfm_learner import explain
from wbc_controller import load_scenario

_SOUND = size(("icub_balance", "icub_stand", "arm_reach"), ("arm_reach",))


def planted() -> bool:
    """Print the main cause that `explain` gives for each planted fault."""
    named = 0
    for fault, (name, changes, (kind, culprits)) in islice(FAULTS.items(), size(None, 1)):
        cause = explain(load_scenario(name, changes)).cause
        is_named = bool(cause and cause.kind == kind and culprits & {*cause.tasks, *cause.subjects})
        named += is_named
        print(f"{'named' if is_named else 'MISSED'}: {fault}: {cause and cause.title}")
    alarms = sum(len(explain(load_scenario(name)).findings) for name in _SOUND)
    print(f"{named} of {len(FAULTS)} named; {alarms} findings on {', '.join(_SOUND)}")
    return named == len(FAULTS) and not alarms
