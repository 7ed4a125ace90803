"""Trials in words, for the terminal and the report."""

from collections.abc import Mapping

from tcfm_learner.study.policy import Parameters

_MAX_VIOLATIONS_NAMED = 3


def describe_parameters(parameters: Parameters) -> str:
    """List the values, in order and without their long paths."""
    return " ".join(
        f"[{', '.join(f'{entry:.3g}' for entry in value)}]"
        if isinstance(value, list)
        else f"{value:.3g}"
        for value in parameters.values()
    )


def describe_violations(violations: Mapping[str, float]) -> str:
    """Name the broken limits, or the first few of many."""
    named = [f"{name} by {excess:.2g}" for name, excess in violations.items()]
    if len(named) > _MAX_VIOLATIONS_NAMED:
        named[_MAX_VIOLATIONS_NAMED:] = [f"and {len(named) - _MAX_VIOLATIONS_NAMED} more"]
    return ", ".join(named) or "none"
