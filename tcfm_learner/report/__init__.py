"""The HTML report of a study."""

from tcfm_learner.report.page import write_report

__all__ = ["write_report"]
