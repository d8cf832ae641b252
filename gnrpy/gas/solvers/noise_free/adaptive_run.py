"""A run of `harmonics` or `steady` that chooses its own nodes."""

from dataclasses import replace
from functools import reduce

import numpy as np

from gnrpy.core.arrays import Array
from gnrpy.core.inputs.case import Case
from gnrpy.core.running.executors import finish, on_threads
from gnrpy.core.running.progress import Advance
from gnrpy.core.running.signals import Stop
from gnrpy.errors import Coded, coded
from gnrpy.gas.model.forward import merged
from gnrpy.gas.model.model_warnings import model_warnings
from gnrpy.gas.model.observables import is_detail
from gnrpy.gas.model.plan import Plan
from gnrpy.gas.model.solution import Solution
from gnrpy.gas.solvers.noise_free.adaptive import Adaptation, Stage
from gnrpy.gas.solvers.noise_free.run import check_found, checked_model, solution_of
from gnrpy.uncertainty.chaos.design import basis_to_project_on, design_at
from gnrpy.uncertainty.population import Population, count_of
from gnrpy.uncertainty.surrogate_error import TAIL, TOLERATED, SurrogateError

#: A run fails if more than this share of its solves do.
MOST_FAILED = 0.2
#: A run that reaches its limit warns if its error exceeds this multiple of `tolerance` (or of the
#: default tolerance, if that is larger).
ACCEPTABLE = 8


class AdaptiveRun(Adaptation):
    """An adaptive run. Its fixed-order `plan` has validated the case, and supplies the basis."""

    work_done = 0.0

    def __init__(self, plan: Plan, threads: int) -> None:
        super().__init__(plan.case, checked_model(plan, threads, 30 * len(plan.case.uncertain)))
        self.plan = replace(plan, design=replace(plan.design, notes=[]))
        self.warnings = model_warnings(self.plan)

    def here(self, stop: Stop, advance: Advance) -> None:
        finish(on_threads([self], self.model.threads, stop, advance))

    def solution(self, stop: Stop) -> Solution | None:
        failures = self._failures()
        if (stage := self.stage) is None or not (self.finished or stage.misses):
            return None
        basis, count = self.plan.design.basis, count_of(stage.inputs)
        if self.plan.design.method == "sampling":
            basis = basis_to_project_on(self.case, basis.families)
        design = design_at("adaptive", basis, stage.inputs, self._weights(stage), [0] * count)
        judged = stage.values.of_nodes(self.population.tail_score(stage.inputs) <= TAIL)
        shortfall = self._shortfall(stage)
        warnings = [*shortfall, *self.warnings, *failures]
        solution = solution_of(
            self.plan.with_design(design), self.model, stage.values, warnings, judged
        )
        misses = self._misses(stage)
        unconverged = [
            name for name, one in misses.items() if shortfall or _is_poor(name, one, self.case)
        ]
        return replace(
            solution,
            regression=stage.regression,
            misses=misses,
            diagnostics=solution.diagnostics | {"solves": self.solves, "unconverged": unconverged},
            partial=not self.finished,
        )

    def _misses(self, stage: Stage) -> dict[str, SurrogateError]:
        """The surrogate's errors: against new solves, or else by leaving one node out."""
        if stage.regression.exact_at:
            return {}
        return stage.misses or {
            name: SurrogateError(
                None if fit.logarithmic[0] else 1.0, float(fit.scatter[0] ** 0.5), 0.0
            )
            for name, fit in stage.regression.steady.items()
        }

    def _weights(self, stage: Stage) -> Array:
        """The weight of each node in the surrogate's mean, clipped at 0."""
        devices = Population(self.case).quadrature(2048)
        analysis, terms = stage.regression.linear_map(self.case, stage.inputs, devices.inputs)
        return np.maximum(analysis @ (terms @ devices.weights), 0)

    def _failures(self) -> list[Coded]:
        if not self.failed:
            return []
        failed, inputs = reduce(merged, self.failed), list(self.case.uncertain)
        points = {name: np.array([node[name] for node in failed.nodes]) for name in inputs}
        likely = failed.of_nodes(self.population.tail_score(points) <= TAIL)
        if self.stage is None or len(likely.nodes) > MOST_FAILED * self.solves:
            check_found(likely if likely.nodes else failed, inputs)
        reasons = (answers.failure(inputs) for answers in likely.answers.values())
        return [
            coded(
                "failed_solves",
                f"{reason} Such solves, {len(likely.nodes)} of {self.solves}, are left "
                "out, and the surrogate only guesses there. Narrow the distribution.",
            )
            for reason in list(filter(None, reasons))[:1]
        ]

    def _shortfall(self, stage: Stage) -> list[Coded]:
        solves = f"{self.solves:,} solves"
        reached = "it could not be tested against new ones"
        if stage.misses:
            worst = max(
                one.worst for name, one in stage.misses.items() if not is_detail(name, self.case)
            )
            reached = (
                f"it misses a typical device by {stage.error:.2%}, and one in the tails by up to "
                f"{worst:.1%}"
            )
        if not self.finished:
            return [
                coded(
                    "partial",
                    f"This result is partial: the run was stopped at {solves}, where {reached}.",
                )
            ]
        acceptable = ACCEPTABLE * max(self.case.tolerance, 1e-3)
        if stage.regression.exact_at or stage.error <= acceptable:
            return []
        return [
            coded(
                "not_converged",
                f"The surrogate has not converged: after {solves}, {reached}. The band and any "
                f"yield are as unsure. Raise solve_limit from {self.limit:,}, fix the inputs that "
                "matter least, or narrow the distributions.",
            )
        ]


def _is_poor(name: str, misses: SurrogateError, case: Case) -> bool:
    """Whether a detail is far off, as it may be in a run that has converged."""
    return is_detail(name, case) and misses.worst > TOLERATED
