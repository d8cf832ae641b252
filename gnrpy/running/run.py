"""What a run of any solver can do."""

from typing import Protocol

from gnrpy.running.plan import Plan
from gnrpy.running.progress import Advance
from gnrpy.running.signals import Stop
from gnrpy.running.solution import Solution
from gnrpy.running.tasks import Divisible


class Run(Divisible, Protocol):
    @property
    def plan(self) -> Plan: ...

    @property
    def doubts(self) -> list[str]:
        """Those that are known before the work. The solution's include them."""

    @property
    def work(self) -> float:
        """All that is to do, in particle steps or their like."""

    @property
    def work_done(self) -> float:
        """What was done before this run took over."""

    def here(self, stop: Stop, advance: Advance) -> None:
        """Does the work of `rounds` in this process."""

    def forget(self) -> None:
        """Frees what has been recorded."""

    def solution(self, stop: Stop) -> Solution | None:
        """What the run has to show, if anything, whether it finished or was stopped."""
