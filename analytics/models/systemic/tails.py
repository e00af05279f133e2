"""Value at risk (VaR) and expected tail loss, for coalitions of banks. A row of losses is a scenario."""

from typing import NamedTuple

import numpy as np
from numba import njit

from knockon.model.arrays import Flags, Floats


class TailRisks(NamedTuple):
    """The paper's two measures v(B) of section 2.3, with an entry for each coalition B."""

    var: Floats
    tail_loss: Floats


def tail_count(scenarios: int, level: float) -> int:
    """How many scenarios are in the tail, as in section 2.2.

    >>> tail_count(1_000_000, 0.995)
    5000
    """
    return max(1, round((1 - level) * scenarios))


def value_at_risk(losses: Floats, level: float) -> float:
    """The smallest loss in the tail.

    >>> value_at_risk(np.arange(1.0, 11.0), 0.8)
    9.0
    """
    position = len(losses) - tail_count(len(losses), level)
    return float(np.partition(losses, position)[position])


def total_loss(losses: Floats) -> Floats:
    """The system's loss in each scenario. On short rows einsum is several times faster than sum."""
    return np.einsum("sb->s", losses)


def tail_risks(losses: Floats, coalitions: Flags, level: float) -> TailRisks:
    """The VaR and the mean loss in the tail of each coalition, which is a row of flags for its members.

    >>> losses = np.array([[1.0, 0], [2, 5], [3, 1], [6, 2]])
    >>> tail_risks(losses, np.array([[True, False], [True, True]]), 0.5)
    TailRisks(var=array([3., 7.]), tail_loss=array([4.5, 7.5]))
    """
    count = tail_count(len(losses), level)
    candidates, lower_bounds = _candidates(losses, coalitions, count)
    return _tails(candidates, coalitions, count, lower_bounds)


def _candidates(losses: Floats, coalitions: Flags, count: int) -> tuple[Floats, Floats]:
    """The scenarios that may be in some coalition's tail, so that few are sorted, and a lower bound of each VaR.

    VaR among the worst scenarios bounds each coalition's VaR from below. A scenario in which every bank stays
    under a ceiling is then in nobody's tail, provided that no coalition's ceilings add up to more than its bound.
    """
    unbounded = np.full(len(coalitions), -np.inf)
    if len(losses) <= 20 * count:
        return losses, unbounded
    worst = _worst_for_the_system(losses, count)
    if len(worst) < count:
        return losses, unbounded
    rounding = 1e-9 * np.abs(worst).max() * losses.shape[1]
    lower_bounds = _tails(worst, coalitions, count, unbounded).var - rounding

    position = len(worst) - count
    own_var = np.partition(worst, position, axis=0)[position]
    sum_of_own = coalitions @ own_var
    at_risk = sum_of_own > 0
    if (own_var < 0).any() or (lower_bounds[at_risk] <= 0).any():
        return losses, lower_bounds
    ceiling = own_var * (lower_bounds[at_risk] / sum_of_own[at_risk]).min(initial=1)
    candidates = losses[_any_above(losses, ceiling)]
    if len(candidates) < count:
        return worst, lower_bounds
    return candidates, lower_bounds


def _worst_for_the_system(losses: Floats, count: int) -> Floats:
    """About three tails' worth of scenarios. A sample is enough to place the cut."""
    total = total_loss(losses)
    sample = total[:: max(1, count // 200)]
    return losses[total >= np.quantile(sample, 1 - 3 * count / len(losses))]


@njit(cache=True, nogil=True)
def _any_above(losses: Floats, ceiling: Floats) -> Flags:
    found = np.zeros(len(losses), np.bool_)
    for scenario in range(len(losses)):
        for bank in range(ceiling.size):
            found[scenario] |= losses[scenario, bank] > ceiling[bank]
    return found


def _tails(losses: Floats, coalitions: Flags, count: int, lower_bounds: Floats) -> TailRisks:
    """Neighbouring coalitions differ in few banks, so each total is the last one with those added or taken off."""
    by_bank = losses.T.copy()
    nobody = np.zeros(len(by_bank), bool)
    risks = TailRisks(var=np.zeros(len(coalitions)), tail_loss=np.zeros(len(coalitions)))
    total = np.zeros(len(losses))
    in_total = nobody
    for number, members in enumerate(coalitions):
        if (members != in_total).sum() >= members.sum():  # starting afresh is less work
            total[:] = 0
            in_total = nobody
        for bank in np.flatnonzero(members != in_total):
            if members[bank]:
                total += by_bank[bank]
            else:
                total -= by_bank[bank]
        in_total = members
        large = total[total >= lower_bounds[number]]
        tail = np.partition(large, len(large) - count)[-count:]
        risks.var[number] = tail[0]
        risks.tail_loss[number] = tail.mean()
    return risks
