"""Remedies for the funding spiral. Its costs are not monotone in the capital ratio, so nothing is assumed."""

import time
from dataclasses import dataclass

import numpy as np

from knockon.analytics.contagion.cases import cases_of
from knockon.analytics.declaration import Model
from knockon.analytics.models.funding.model import FundingParameters, funding_notes
from knockon.analytics.models.funding.spiral import Spiral
from knockon.analytics.studies.remedies.capital_search import EXHAUSTIVE_RUNS, cheapest_rescue, subsets
from knockon.analytics.studies.remedies.problem import Contagion, Plan, Protection
from knockon.analytics.studies.remedies.search import remedy
from knockon.model.arrays import Flags, Floats, Ints
from knockon.model.result import Result
from knockon.model.system import System

MOST_STEPS = 2000


@dataclass(frozen=True)
class FundingRemedyParameters(Protection, FundingParameters):
    pass


class FundingContagion(Contagion):
    monotone = False
    margin = "exactly its minimum capital"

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
            now, worst = None, np.where(self.fallen, spiral.opening.shortfall - extra, -np.inf)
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

    def least_capital(self, seconds: float) -> Plan:
        """If nobody may fail, only the first round matters, and the one choice is whom to rescue from round 0."""
        deadline = time.monotonic() + seconds
        if not self.everyone:
            return Plan(cheapest_rescue(self, deadline), timed_out=time.monotonic() > deadline)
        linked = np.flatnonzero(self.fallen & (self.network.claims + self.network.owed > 0))
        tried = linked if 2**linked.size * len(self.cases) <= EXHAUSTIVE_RUNS else linked[:0]
        plans, bounds = [], []
        for saved in subsets(self.required, tried):
            needs = {case: need for case in self.order if (need := self.needs(case, saved)).any()}
            plans.append(np.max([np.zeros(saved.size), *needs.values()], axis=0))
            bounds.append(
                np.max(
                    [np.zeros(saved.size), *(self._too_little(case, saved, need) for case, need in needs.items())],
                    axis=0,
                ).sum()
            )
        if tried.size < linked.size:
            bounds.append(self.spiral.opening.shortfall[linked].min())  # no rescue costs less than this
        plans.sort(key=np.sum)
        return Plan(next((plan for plan in plans if self.holds(plan)), plans[0]), float(min(bounds)))

    def _too_little(self, case: int, saved: Flags, need: Floats) -> Floats:
        """For each institution, an amount under which no extra capital at all gets it through the first round.

        A scan could step over a narrow range that works. So each step here is taken only if all of it falls short.
        """
        spiral = self.spiral
        failed = self.fallen & ~saved
        failed[self.cases.triggers[case]] = True
        exposure = spiral.exposure_to(failed)
        low, step = np.where(self.fallen & (need > 0), spiral.opening.shortfall, 0), need / 2
        for _ in range(MOST_STEPS):
            short = spiral.least_shortfall(exposure, low, low + step) > spiral.tolerance
            low, step = np.where(short, low + step, low), np.where(short, step, step / 2)
            if (step <= 1e-9 * need).all():
                break
        return np.minimum(low, need)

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
    problem = FundingContagion(system.checked(), parameters)
    return remedy("remedy-funding", problem, funding_notes(problem.spiral, parameters), parameters.time_limit)


MODEL = Model(FundingRemedyParameters, remedy_funding, "extra_capital", "--scenario jo-2012 --trigger SF01", "funding")
