"""Remedies for the default cascade, in which more capital or a deeper cut provably never hurts."""

from dataclasses import dataclass

import numpy as np

from knockon.analytics.contagion.cases import case_notes, insolvent
from knockon.analytics.declaration import Model
from knockon.analytics.models.cascade import Cascade, CascadeParameters
from knockon.analytics.studies.remedies.capital_programme import least_capital
from knockon.analytics.studies.remedies.problem import Contagion, Cuts, Plan, Protection
from knockon.analytics.studies.remedies.search import remedy
from knockon.model.arrays import Flags, Floats, Ints, add_up, divide
from knockon.model.result import Result
from knockon.model.system import System
from knockon.model.wording import percent


@dataclass(frozen=True)
class CascadeRemedyParameters(Protection, CascadeParameters):
    pass


class CascadeContagion(Contagion):
    monotone = True
    margin = "exactly zero capital, since a loss equal to capital is survived"

    def __init__(self, system: System, parameters: CascadeRemedyParameters) -> None:
        self.engine, self.weighted_assets = Cascade(system, parameters), system.column("risk_weighted_assets")
        super().__init__(system, self.engine.cases, parameters.protect, self.engine.fallen)

    def run(self, case: int, extra: Floats | float = 0.0, kept: Floats | None = None) -> tuple[Ints, float]:
        failures, by_case, _ = self.engine.run(self.cases.triggers[case : case + 1], extra, kept)
        return failures.rounds_in(0, self.system.size), float(by_case[0, 0])

    def needs(self, case: int, saved: Flags) -> Floats:
        failed_in, _ = self.run(case, np.where(saved, np.inf, 0))
        return self.gap(failed_in >= 0) * (saved & (failed_in < 0))

    def gap(self, failed: Flags) -> Floats:
        """The capital that each institution lacks to survive the failure of these others."""
        network, engine = self.network, self.engine
        hit = network.claims_on(np.flatnonzero(failed))
        hit = hit[network.lender[hit] != network.borrower[hit]]
        gap = engine.lgd * add_up(network.lender[hit], network.amount[hit], failed.size) - engine.buffer
        return np.where(gap > engine.tolerance, gap, 0)

    def least_capital(self, seconds: float) -> Plan:
        return least_capital(self, seconds)

    def unsafe_cases(self, extra: Floats) -> list[int]:
        """Those in which a protected institution still fails by contagion, the most such failures first."""
        failures = self.engine.run(self.cases.triggers, extra)[0]
        victims = np.bincount(failures.case[(failures.round > 0) & self.protected[failures.institution]])
        return np.argsort(-victims, kind="stable")[: np.count_nonzero(victims)].tolist()

    def completed(self, extra: Floats, unsafe: list[int]) -> Floats:
        """That capital, and as much more as the protected then need to survive these cases."""
        shielded = self.protected & (~self.fallen | (extra > 0))
        for case in unsafe:
            failed = self.run(case, np.where(shielded, np.inf, extra))[0] >= 0
            extra = np.maximum(extra, self.gap(failed) * (shielded & ~failed))
        return extra

    def suspects(self, case: int, kept: Floats | None) -> Ints:
        """Just enough exposures to bring down the first victim. While they all stand, it falls."""
        failed_in, _ = self.run(case, kept=kept)
        network, engine = self.network, self.engine
        loss = engine.lgd * network.amount * (1 if kept is None else kept)
        victims = np.flatnonzero((failed_in > 0) & self.protected)
        queue, witness = [int(victims[failed_in[victims].argmin()])], []
        for bank in queue:
            claims = network.claims_of(np.array([bank]))
            rounds = failed_in[network.borrower[claims]]
            claims = claims[(rounds >= 0) & (rounds < failed_in[bank])]
            claims = claims[np.argsort(-loss[claims], kind="stable")]
            enough = claims[
                : np.searchsorted(np.cumsum(loss[claims]), engine.buffer[bank] + engine.tolerance[bank], "right") + 1
            ]
            witness += list(enough)
            queue += [other for other in network.borrower[enough] if failed_in[other] > 0 and other not in queue]
        return np.array(witness, np.int64)

    def least_cuts(self) -> Cuts | None:
        """If nobody may fail, only the first round matters, and the least total cut is a linear programme."""
        return self._cuts_that_save(self.required) if self.everyone else None

    def good_cuts(self) -> list[Cuts]:
        """Shield the protected alone, or stop the contagion at its start."""
        return list(filter(None, map(self._cuts_that_save, (self.required, ~self.fallen))))

    def _cuts_that_save(self, saved: Flags) -> Cuts | None:
        """The least cuts in the claims of `saved` with which they survive, while the others are left to their fate."""
        from scipy.optimize import linprog
        from scipy.sparse import csr_array

        network, engine = self.network, self.engine
        rows, entries, excess = [], [], list[float]()
        for case in self.failing:
            failed = self.run(case, np.where(saved, np.inf, 0))[0] >= 0
            need = self.gap(failed) * (saved & ~failed)
            hit = network.claims_on(np.flatnonzero(failed))
            hit = hit[need[network.lender[hit]] > 0]
            victims, row = np.unique(network.lender[hit], return_inverse=True)
            rows.append(len(excess) + row)
            entries.append(hit)
            excess += list(need[victims])
        row, entry = np.concatenate(rows), np.concatenate(entries)
        ends = np.sort([network.lender[entry], network.borrower[entry]], axis=0).T
        unique, column = np.unique(ends, axis=0, return_inverse=True)
        pairs = [(int(first), int(second)) for first, second in unique]
        size = np.append(network.amount, 0)[self.entries(pairs)].sum(axis=1)
        relief = csr_array((engine.lgd * network.amount[entry] / np.array(excess)[row], (row, column.ravel())))
        # Each variable counts in the share that would meet its largest need, so that any sizes suit the solver.
        unit = divide(1.0, relief.min(axis=0, explicit=True).toarray().ravel()).clip(max=1)
        unit[unit == 0] = 1
        cost = size * unit / max(excess)
        bounds = np.column_stack([np.zeros(unit.size), 1 / unit])
        solved = linprog(cost, A_ub=-relief * unit, b_ub=-np.ones(len(excess)), bounds=bounds)
        if not solved.success:
            return None
        # The solver meets its constraints to about 1e-7, and a remedy must meet them outright.
        shares = solved.x * unit
        shares = (shares * (1 + 1e-10) / min(1.0, (relief @ shares).min())).clip(0, 1)
        cuts = {pair: float(share) for pair, share in zip(pairs, shares, strict=True) if share > 0}
        return cuts if self.works(cuts) else None


def remedy_cascade(system: System, parameters: CascadeRemedyParameters) -> Result:
    """The least extra capital, and the least cuts in exposures, that stop a cascade's knock-on failures."""
    system = system.checked()
    notes = [*insolvent(system), *case_notes(system, parameters)]
    if parameters.capital_loss:
        notes.append(
            f"The extra capital is paid in after the loss of {percent(parameters.capital_loss)} of capital. "
            "Capital that is held beforehand loses that share too, so more of it would be needed."
        )
    return remedy("remedy-cascade", CascadeContagion(system, parameters), notes, parameters.time_limit)


MODEL = Model(CascadeRemedyParameters, remedy_cascade, "extra_capital", "--trigger SF01", "cascade")
