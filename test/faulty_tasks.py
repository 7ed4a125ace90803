"""Tasks that go wrong. Workers import this, so it imports little."""

import os
import signal
from pathlib import Path

import numpy as np

from wbc_controller import setting
from wbc_controller.tasks import ComTask
from wbc_controller.tasks.posture import PostureTask


class FaultyTask(PostureTask):
    class Settings(PostureTask.Settings):
        learner: int = setting("The process that it never harms.")
        fuses: str = setting("A folder. For each file in it, one episode kills its process.", "")
        fatal_kp: float = setting("Over this gain, every episode does.", 1e9)
        refused_kp: float = setting("Under this gain, it raises.", 0.0)

    def set_up(self):
        settings = self.settings
        print("a task's own chatter")
        if settings.kp < settings.refused_kp:
            raise ValueError("too soft")
        if os.getpid() != settings.learner and (settings.kp > settings.fatal_kp or self.blow()):
            os.kill(os.getpid(), signal.SIGKILL)
        return super().set_up()

    def blow(self):
        for fuse in Path(self.settings.fuses).iterdir() if self.settings.fuses else ():
            try:
                fuse.unlink()
            except FileNotFoundError:
                continue
            return True
        return False


class BuggyTask(PostureTask):
    class Settings(PostureTask.Settings):
        fuse: str = setting("A file. While it exists, the task raises.")
        place: str = setting("Where: in a `cycle`, or in `set_up`.", "cycle")

    def set_up(self):
        if self.settings.place == "set_up" and os.path.exists(self.settings.fuse):
            raise EOFError("Ran out of input")
        return super().set_up()

    def write_rows(self, reference, age):
        if self.settings.place == "cycle" and os.path.exists(self.settings.fuse):
            raise ZeroDivisionError("a bug")
        super().write_rows(reference, age)


class UnsolvableTask(ComTask):
    def write_rows(self, reference, age):
        self.rows.matrix[:] = np.nan
