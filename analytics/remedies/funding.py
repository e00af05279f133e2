"""Remedies for the funding spiral. Its costs are not monotone in the capital ratio, so nothing is assumed."""

from dataclasses import dataclass

import numpy as np

from knockon.analytics.cases import case_notes, cases_of
from knockon.analytics.funding import FundingParameters, Spiral
from knockon.analytics.registry import Model
from knockon.analytics.remedies.problem import Contagion, Protection
from knockon.analytics.remedies.search import remedy
from knockon.model.arrays import Flags, Floats, Ints
from knockon.model.result import Result
from knockon.model.system import System


@dataclass(frozen=True)
class FundingRemedyParameters(Protection, FundingParameters):
    pass


class FundingContagion(Contagion):
    monotone = False

    def __init__(self, system: System, parameters: FundingRemedyParameters) -> None:
        self.spiral = Spiral(system, parameters)
        self.weighted_assets = self.spiral.weighted
        super().__init__(system, cases_of(system, parameters), parameters.protect, self.spiral.fallen)

    def run(self, case: int, extra: Floats | float = 0.0, kept: Floats | None = None) -> tuple[Ints, float]:
        final, failed_in = self.spiral.outcome(self.cases.triggers[case], extra, kept)
        return failed_in, float(np.delete(final.losses, self.cases.triggers[case], axis=1).sum())

    def needs(self, case: int, saved: Flags) -> Floats:
        """Given who fails when, each institution's fate depends on its own capital alone, so all are solved at once.

        More capital also makes funding cheaper, so the need is less than the shortfall of the paper's Table 4-3.
        """
        spiral = self.spiral
        *_, (_, failed_in) = spiral.rounds(self.cases.triggers[case], np.where(saved, np.inf, 0))
        exposures = [
            spiral.exposure_to((failed_in >= 0) & (failed_in <= step)) for step in range(max(0, failed_in.max()) + 1)
        ]

        def short(extra: Floats) -> Floats:
            now, worst = None, np.full(saved.size, -np.inf)
            for exposure in exposures:
                now = spiral.assess(exposure, now, extra)
                worst = np.maximum(worst, now.shortfall)
            return np.where(saved & (failed_in < 0) & (worst > spiral.tolerance), worst, 0)

        high = short(np.zeros(saved.size))
        if not high.any():
            return high
        while (still := short(high) > 0).any():
            high[still] *= 2
        step = high / 50
        for share in np.linspace(0.98, 0.02, 49):
            high = np.where(short(share * 50 * step) == 0, share * 50 * step, high)
        low = high - step
        for _ in range(36):
            middle = (low + high) / 2
            enough = short(middle) == 0
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high

    def suspects(self, case: int, kept: Floats | None) -> Ints:
        """Every exposure of a failed institution, by what it cost the victims, the earliest first."""
        spiral, network = self.spiral, self.network
        final, failed_in = spiral.outcome(self.cases.triggers[case], kept=kept)
        ended = np.where(failed_in >= 0, failed_in, network.size + 1)
        lender, borrower = ended[network.lender], ended[network.borrower]
        counts = [
            (failed_in[end] > 0) & (not self.everyone or failed_in[end] == 1)
            for end in (network.lender, network.borrower)
        ]
        credit = counts[0] * (borrower < lender) * spiral.constants["lgd"][network.lender]
        withdrawal = counts[1] * (lender < borrower) * final.withdrawal_cost[network.borrower]
        harm = (credit + withdrawal) * network.amount * (1 if kept is None else kept)
        at = np.flatnonzero(
            (counts[0] | counts[1] | (not self.everyone and (np.minimum(lender, borrower) == 0))) & (network.amount > 0)
        )
        direct = (harm > 0) & self.protected[np.where(credit > 0, network.lender, network.borrower)]
        return at[np.lexsort([-(spiral.short * counts[1])[at], -harm[at], ~direct[at]])]


def remedy_funding(system: System, parameters: FundingRemedyParameters) -> Result:
    """The least extra capital, and the least cuts in exposures, that stop a funding spiral's knock-on failures."""
    problem = FundingContagion(system, parameters)
    notes = [*case_notes(system, parameters, ("market_loss_rate", "outflow")), *problem.spiral.notes]
    return remedy("remedy-funding", problem, notes)


MODEL = Model(FundingRemedyParameters, remedy_funding, "extra_capital", "--scenario jo-2012 --trigger SF01", "funding")
