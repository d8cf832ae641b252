"""The interface that the runs of all solvers implement."""

from typing import Protocol

from gnrpy.core.running.progress import Advance
from gnrpy.core.running.signals import Stop
from gnrpy.core.running.tasks import Divisible
from gnrpy.errors import Coded
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.model.solution import Solution


class Run(Divisible, Protocol):
    @property
    def plan(self) -> Plan: ...

    @property
    def warnings(self) -> list[Coded]:
        """The warnings known before the work starts. The solution's warnings include them."""

    @property
    def work(self) -> float:
        """The total cost, in equivalent particle steps."""

    @property
    def work_done(self) -> float:
        """The work already done in the checkpoint that this run resumes."""

    def here(self, stop: Stop, advance: Advance) -> None:
        """Does the work of `rounds` in this process."""

    def forget(self) -> None:
        """Frees what has been recorded."""

    def solution(self, stop: Stop) -> Solution | None:
        """The result so far, if there is any, whether the run finished or was stopped."""
