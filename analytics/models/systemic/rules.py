"""Each bank's contribution to the system's risk, from a matrix of losses (section 2). A row is a scenario."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from knockon.model.arrays import Flags, Floats
from knockon.model.errors import InputError

EXACT_BY_DEFAULT = 10
EXACT_AT_MOST = 16
BAND = 0.1


@dataclass(frozen=True)
class Contributions:
    values: Floats
    error: Floats | None = None  # the standard error, where they are sampled


def tail_count(scenarios: int, level: float) -> int:
    return max(1, round((1 - level) * scenarios))


def value_at_risk(losses: Floats, level: float) -> float:
    at = len(losses) - tail_count(len(losses), level)
    return float(np.partition(losses, at)[at])


def component_var(losses: Floats) -> Contributions:
    """Equation 2: the covariance of each bank's loss with the total."""
    total = np.einsum("sb->s", losses)
    return Contributions(np.einsum("sb,s->b", losses, total - total.mean()))


def incremental_var(losses: Floats, level: float) -> Contributions:
    """Equation 3: the system's VaR less its VaR without the bank."""
    size = losses.shape[1]
    risk = tail_risks(losses, np.vstack([np.ones(size, bool), ~np.eye(size, dtype=bool)]), level)[0]
    return Contributions(risk[0] - risk[1:])


def delta_covar(losses: Floats, level: float) -> Contributions:
    """Equations 7 and 8: the bank's VaR among scenarios whose total is within 10% of the system's VaR, less its VaR."""
    total = np.einsum("sb->s", losses)
    system_var = value_at_risk(total, level)
    near = losses[np.abs(total - system_var) <= BAND * abs(system_var)]
    alone = np.eye(losses.shape[1], dtype=bool)
    return Contributions(tail_risks(near, alone, level)[0] - tail_risks(losses, alone, level)[0])


def check_shapley(size: int, method: str) -> bool:
    """Whether the values are computed exactly."""
    if method == "exact" and size > EXACT_AT_MOST:
        cause = (
            f"An exact Shapley value for {size} banks needs 2^{size} coalitions, and the limit is {EXACT_AT_MOST} banks"
        )
        raise InputError(cause, "Use --shapley=sampled.")
    return method == "exact" or (method == "auto" and size <= EXACT_BY_DEFAULT)


def shapley(losses: Floats, level: float, tail_loss: bool, exact: bool, orders: int, seed: int) -> Contributions:
    """Equation 5, summed over the coalitions without the bank; or the mean over random orders and their reverses."""
    size = losses.shape[1]
    if exact:
        masks = np.arange(2**size)
        members = (masks[:, None] >> np.arange(size)) & 1 > 0
        risk = np.append(0, tail_risks(losses, members[1:], level)[int(tail_loss)])
        weight = np.array([1 / (size * math.comb(size - 1, count)) for count in range(size)] + [0])[members.sum(axis=1)]
        return Contributions(np.array([weight @ (risk[masks | 1 << bank] - risk) for bank in range(size)]))
    random = np.random.default_rng(seed)
    ranks = np.array([random.permutation(size) for _ in range(max(2, orders // 2))])
    ranks = np.vstack([ranks, size - 1 - ranks])
    joined = (ranks[:, None, :] <= np.arange(size)[:, None]).reshape(-1, size)
    steps = np.diff(tail_risks(losses, joined, level)[int(tail_loss)].reshape(-1, size), prepend=0)
    pairs = np.take_along_axis(steps, ranks, axis=1).reshape(2, -1, size).mean(axis=0)
    return Contributions(pairs.mean(axis=0), pairs.std(axis=0, ddof=1) / math.sqrt(len(pairs)))


def tail_risks(losses: Floats, coalitions: Flags, level: float) -> Floats:
    """The VaR and the expected tail loss of each coalition, exactly, while sorting few of the scenarios.

    VaR among the worst scenarios bounds each coalition's VaR from below. A scenario in which every bank stays
    under a ceiling is then in nobody's tail, provided that no coalition's ceilings add up to more than its bound.
    """
    count, (scenarios, size) = tail_count(len(losses), level), losses.shape
    bounds = np.full(len(coalitions), -np.inf)
    if scenarios > 20 * count:
        total = np.einsum("sb->s", losses)
        worst = losses[total >= np.quantile(total[:: max(1, count // 200)], 1 - 3 * count / scenarios)]
        if len(worst) >= count:
            bounds = _tails(worst.T.copy(), coalitions, count, bounds)[0]
            margin = 1e-9 * np.abs(worst).max() * size
            ceiling, bounds = np.partition(worst, len(worst) - count, axis=0)[len(worst) - count], bounds - margin
            sums = coalitions @ ceiling
            if (ceiling >= 0).all() and (bounds[sums > 0] > 0).all():
                losses = losses[_above(losses, ceiling * (bounds[sums > 0] / sums[sums > 0]).min(initial=1))]
                losses = losses if len(losses) >= count else worst
    return _tails(losses.T.copy(), coalitions, count, bounds)


@njit(cache=True, nogil=True)
def _above(losses: Floats, ceiling: Floats) -> Flags:
    found = np.zeros(len(losses), np.bool_)
    for scenario in range(len(losses)):
        for bank in range(ceiling.size):
            found[scenario] |= losses[scenario, bank] > ceiling[bank]
    return found


def _tails(by_bank: Floats, coalitions: Flags, count: int, bounds: Floats) -> Floats:
    """Neighbouring coalitions differ in few banks, so each total is the last one with those added or taken off."""
    risks, total, before = np.zeros((2, len(coalitions))), np.zeros(by_bank.shape[1]), np.zeros(len(by_bank), bool)
    for at, members in enumerate(coalitions):
        if (members != before).sum() >= members.sum():
            total[:], before = 0, np.zeros_like(before)
        for bank in np.flatnonzero(members != before):
            (np.add if members[bank] else np.subtract)(total, by_bank[bank], out=total)
        before = members
        tail = total[total >= bounds[at]]
        tail = np.partition(tail, len(tail) - count)[-count:]
        risks[:, at] = tail[0], tail.mean()
    return risks
