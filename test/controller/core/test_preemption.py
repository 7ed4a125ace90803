import sys
import time
from contextlib import suppress

import pytest

from wbc_controller.core.preemption import preempted_by


def work(seconds):
    end = time.process_time() + seconds
    while time.process_time() < end:
        pass


def test_urgent_work_runs_throughout_the_block_and_never_after_it():
    moments = []
    with preempted_by(lambda: moments.append(time.process_time())), preempted_by(pytest.fail):
        work(0.05)
    count = len(moments)
    work(0.005)
    assert len(moments) == count > 100
    assert moments[-1] - moments[0] > 0.04
    assert sys.getprofile() is None


def test_slow_work_cannot_swallow_an_error_of_the_urgent():
    with pytest.raises(ZeroDivisionError), preempted_by(lambda: 1 / 0), suppress(Exception):
        work(0.001)
