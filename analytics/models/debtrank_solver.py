"""The recursion of DebtRank: Battiston et al. (2012), and its linear form in Bardoscia et al. (2015)."""

from typing import NamedTuple

import numpy as np
from numba import njit

from knockon.analytics.solvers.kernels import ClaimsByBorrower, inlined, unsigned
from knockon.model.arrays import TIE, Floats, Ints
from knockon.model.network import Network

MOST_ROUNDS = 5_000_000
AT_REST = 1e-15  # a rise in stress of this share of it is mere rounding
VANISHING = 1e-9  # the stress with which saturation is probed
AMPLIFIED = 1000 * VANISHING
PROBE_WORK = 500_000_000  # rounds times exposures
TINY = 1e-100


class Distress(NamedTuple):
    """Where the recursion ends. Stress is the share of capital lost, and a round of -1 means never."""

    initial: Floats
    stress: Floats
    transmitted: Floats  # all the stress that each passed on to its lenders
    first_hit_in: Ints
    failed_in: Ints  # the round in which its stress reached 1
    converged: bool

    @property
    def added(self) -> Floats:
        """The stress that contagion added."""
        return self.stress - self.initial


class DebtRankSolver:
    """A system made ready for many triggers. An institution whose capital is NaN feels no stress.

    Bank 1 has lent half its capital to bank 0.
    >>> network = Network.from_dense(np.array([[0, 0], [5.0, 0]]))
    >>> solver = DebtRankSolver(network, np.array([10.0, 10.0]), np.zeros(2), single_hit=False, cap_impact=False)
    >>> solver.run(np.array([0])).stress.tolist()
    [1.0, 0.5]
    """

    def __init__(self, network: Network, capital: Floats, shock: Floats, single_hit: bool, cap_impact: bool) -> None:
        self.network = network
        self.capital = capital
        self.shock = shock
        self.single_hit = single_hit
        # With no capital to absorb it, any loss at all is a total one.
        next_to_nothing = TINY * max(network.amount.max(initial=0), TINY)
        cushion = np.nan_to_num(capital, nan=np.inf).clip(next_to_nothing)
        self.shock_stress = np.where(capital < 0, 1.0, (shock / cushion).clip(0, 1))
        self.impact = network.amount / cushion[network.lender]  # W[i, j] = X[i, j] / capital[i]
        if cap_impact:
            self.impact = self.impact.clip(max=1)
        self._impacts = ClaimsByBorrower(network.borrower_starts, network.creditors, self.impact[network.by_borrower])

    def run(self, triggers: Ints) -> Distress:
        """Spread the shock's stress, together with a stress of 1 on each trigger."""
        initial = self.shock_stress.copy()
        initial[triggers] = 1
        return _spread(self._impacts, initial, self.single_hit, MOST_ROUNDS)

    def saturation(self) -> Floats:
        """The stress to which a vanishing stress on everyone grows by itself. Zero where impacts do not amplify."""
        if self.single_hit:
            return np.zeros(self.network.size)
        solvent = self.capital > 0  # one with no capital falls at any loss, which is no amplification
        impacts = self._impacts._replace(weight=np.where(solvent[self._impacts.lender], self._impacts.weight, 0.0))
        rounds = min(MOST_ROUNDS, PROBE_WORK // (self.network.size + self.impact.size))
        stress = _spread(impacts, np.where(solvent, VANISHING, 0.0), False, rounds).stress
        return np.where(stress < AMPLIFIED, 0.0, stress)


class _State(NamedTuple):
    stress: Floats
    rise: Floats  # what each will pass on in the next round
    arriving: Floats
    transmitted: Floats
    first_hit_in: Ints
    failed_in: Ints


@njit(cache=True, nogil=True)
def _spread(impacts: ClaimsByBorrower, initial: Floats, single_hit: bool, rounds: int) -> Distress:
    state = _State(
        stress=initial.copy(),
        rise=initial.copy(),
        arriving=np.zeros(initial.size),
        transmitted=np.zeros(initial.size),
        first_hit_in=np.full(initial.size, -1),
        failed_in=np.full(initial.size, -1),
    )
    for bank in range(initial.size):
        if initial[bank] > 0:
            state.first_hit_in[bank] = 0
        if initial[bank] >= 1:
            state.failed_in[bank] = 0
    rising = True
    for this_round in range(1, rounds):
        _transmit(state, impacts)
        rising = _absorb(state, single_hit, this_round)
        if not rising:
            break
    return Distress(initial, state.stress, state.transmitted, state.first_hit_in, state.failed_in, not rising)


@inlined
def _transmit(state: _State, impacts: ClaimsByBorrower) -> None:
    """arriving[i] = sum(W[i, j] * rise[j])"""
    for borrower in range(state.rise.size):
        rise = state.rise[borrower]
        if rise > 0:
            state.transmitted[borrower] += rise
            for entry in range(unsigned(impacts.starts[borrower]), unsigned(impacts.starts[borrower + 1])):
                lender = unsigned(impacts.lender[entry])
                state.arriving[lender] += impacts.weight[entry] * rise


@inlined
def _absorb(state: _State, single_hit: bool, this_round: int) -> bool:
    """stress[i] = min(1, stress[i] + arriving[i]). Return whether anyone has a rise to pass on."""
    rising = False
    for bank in range(state.stress.size):
        # The rise is carried itself, not found by subtraction, whose rounding noise would grow.
        rise = min(state.arriving[bank], 1 - state.stress[bank])
        stress = state.stress[bank] + rise
        hit_before = state.first_hit_in[bank] >= 0
        if single_hit and hit_before:
            rise = 0.0
        if not hit_before and stress > 0:
            state.first_hit_in[bank] = this_round
        if state.failed_in[bank] < 0 and stress >= 1 - TIE:
            state.failed_in[bank] = this_round
        state.stress[bank] = stress
        state.rise[bank] = rise
        state.arriving[bank] = 0
        rising |= rise > AT_REST * stress
    return rising
