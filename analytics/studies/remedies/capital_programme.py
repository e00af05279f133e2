"""The least capital that stops a cascade, exactly, as a mixed-integer programme.

With x[i] the extra capital, and s[c, i] = 1 where i is saved in case c:

    minimise sum(x)    such that    x[i] >= gap[c, i] * s[c, i] - sum(relief[i, j] * s[c, j])

gap[c, i] is what i lacks if only the protected are saved, and relief[i, j] what it does not lose if j is saved too.
A protected institution has s = 1. The capital is the same in every case, so one rescue can serve several triggers.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from knockon.analytics.studies.remedies.problem import PROVEN_WITHIN, Plan
from knockon.model.arrays import Flags, Floats, Ints, add_up
from knockon.model.progress import under_way

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from knockon.analytics.studies.remedies.cascade import CascadeContagion

FIRST_CASES = 8
SPARE = 0.25  # of the time limit, for improving a plan that the solver could not prove
SCALE = 1000.0  # the best plan so far costs this much in the solver's units, whose tolerances are absolute
VAST = 1e4  # times the best plan's cost


@dataclass(frozen=True)
class Constraints:
    """One case. Each of `banks` has a constraint, and `lender` and `borrower` are positions among them."""

    banks: Ints
    gap: Floats
    lender: Ints
    borrower: Ints
    relief: Floats


def least_capital(problem: "CascadeContagion", seconds: float) -> Plan:
    """Few cases bind, so they join the programme only as its answers fail them. Each solution is a lower bound."""
    deadline = time.monotonic() + seconds
    nothing = np.zeros(problem.system.size)
    best = problem.completed(nothing, problem.failing)
    if problem.everyone and not problem.fallen.any():
        return Plan(best, best.sum())  # each must survive the first round, which settles what it needs
    if not problem.everyone:
        rescue_all = problem.cost(dict.fromkeys(problem.failing, ~problem.fallen))
        best = min(best, rescue_all, key=np.sum)
    bound, unsafe, improved = 0.0, problem.failing, False
    cases: dict[int, Constraints] = {}
    with under_way("Finding the least capital"):
        while not Plan(best, bound).proven and (left := deadline - SPARE * seconds - time.monotonic()) > 0:
            new = [case for case in unsafe if case not in cases][: max(FIRST_CASES, len(cases))]
            if not new and not improved:
                break  # the solver's precision is used up
            cases |= {case: _constraints(problem, case) for case in new}
            saved, found = _solve(problem, cases, best.sum(), left)
            bound = max(bound, found)
            if saved is None:
                break
            # Only the choice of whom to save is taken from the solver. Its cost is worked out exactly.
            extra = problem.cost(saved)
            unsafe = problem.unsafe_cases(extra)
            extra = problem.completed(extra, unsafe)
            improved = extra.sum() < best.sum()
            best = extra if improved else best
        if Plan(best, bound).proven:
            return Plan(best, best.sum())
        timed_out = time.monotonic() >= deadline - SPARE * seconds
        if not problem.everyone:
            bound = max(bound, _too_little_for_each(problem, best.max()))
            best = min((_thinned(problem, plan, deadline) for plan in (rescue_all, best)), key=np.sum)
    return Plan(best, min(bound, best.sum()), timed_out)


def _too_little_for_each(problem: "CascadeContagion", enough: float) -> float:
    """If giving every institution this much does not do, no plan of that total can. The solver's own bound can be
    weaker where one failure brings down a whole system.
    """
    low, high = 0.0, enough
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if problem.unsafe_cases(np.full(problem.system.size, middle)) else (low, middle)
    return low


def _thinned(problem: "CascadeContagion", extra: Floats, deadline: float) -> Floats:
    """Give up each rescue in turn, the dearest first, wherever the protected can be shielded for less."""
    rescued = np.flatnonzero((extra > 0) & ~problem.protected)
    for bank in rescued[np.argsort(-extra[rescued], kind="stable")]:
        if time.monotonic() >= deadline:
            break
        trial = np.where(np.arange(extra.size) == bank, 0, extra)
        trial = problem.completed(trial, problem.unsafe_cases(trial))
        extra = min(extra, trial, key=np.sum)
    return extra


def _constraints(problem: "CascadeContagion", case: int) -> Constraints:
    """For the protected that are short, and for those whose failure reaches them."""
    network = problem.network
    failed = problem.run(case, np.where(problem.required, np.inf, 0))[0] >= 0
    gap = problem.gap(failed)
    can_be_saved = failed.copy()
    can_be_saved[problem.cases.triggers[case]] = False
    matters = problem.required & ~failed & (gap > 0)
    if problem.everyone:
        matters |= can_be_saved  # one that is rescued from the shock must then survive the contagion
    frontier = np.flatnonzero(matters)
    while frontier.size:
        debtors = np.unique(network.borrower[network.claims_of(frontier)])
        frontier = debtors[can_be_saved[debtors] & ~matters[debtors]]
        matters[frontier] = True
    banks = np.flatnonzero(matters)
    claims = network.claims_of(banks)
    claims = claims[can_be_saved[network.borrower[claims]] & (network.borrower[claims] != network.lender[claims])]
    lender, borrower = network.lender[claims], network.borrower[claims]
    relief = np.minimum(problem.engine.lgd * network.amount[claims], gap[lender])  # more than the gap is no use
    return Constraints(banks, gap[banks], np.searchsorted(banks, lender), np.searchsorted(banks, borrower), relief)


def _solve(
    problem: "CascadeContagion", cases: dict[int, Constraints], at_most: float, seconds: float
) -> tuple[dict[int, Flags] | None, float]:
    """Whom to save in each case, if the solver got that far, and its lower bound on the capital."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    size, unit = problem.system.size, at_most / SCALE
    parts = list(cases.values())
    starts = np.cumsum([0, *(part.banks.size for part in parts)])[:-1]
    joined = Constraints(
        np.concatenate([part.banks for part in parts]),
        np.concatenate([part.gap for part in parts]),
        np.concatenate([start + part.lender for start, part in zip(starts, parts, strict=True)]),
        np.concatenate([start + part.borrower for start, part in zip(starts, parts, strict=True)]),
        np.concatenate([part.relief for part in parts]),
    )
    banks = joined.banks
    # The first `size` variables are x, and the rest s. Where nobody may fail, a rescue holds for every case.
    choice = size + (np.unique(banks, return_inverse=True)[1] if problem.everyone else np.arange(banks.size))
    is_choice = np.arange(choice.max() + 1) >= size
    affordable = at_most * (1 + PROVEN_WITHIN) + problem.engine.tolerance[banks]
    lowest = np.zeros(is_choice.size)
    lowest[choice[problem.required[banks]]] = 1
    solved = _interruptible(
        milp,
        (~is_choice).astype(float),
        integrality=is_choice,
        bounds=Bounds(lowest, np.where(is_choice, 1, 2 * SCALE)),
        constraints=LinearConstraint(_matrix(joined, choice, affordable, unit), lb=0),
        options={"time_limit": seconds, "mip_rel_gap": 1e-9},
    )
    bound = unit * solved.mip_dual_bound if solved.status in (0, 1) and solved.mip_dual_bound is not None else 0.0
    if solved.x is None:
        return None, bound
    chosen = solved.x[choice] > 0.5
    saved = {}
    for (case, part), start in zip(cases.items(), starts, strict=True):
        saved[case] = problem.required.copy()
        saved[case][part.banks[chosen[start : start + part.banks.size]]] = True
    return saved, bound


def _matrix(rows: Constraints, choice: Ints, affordable: Floats, unit: float) -> "csr_array":
    """The constraints, in figures that the solver can tell apart: a shortfall of 1 may stand beside a claim of 1e9."""
    from scipy.sparse import coo_array

    count, lender, borrower = rows.banks.size, rows.lender, rows.borrower
    # If a bank cannot afford to lose a debtor even when all its others are saved, then s[debtor] >= s[bank].
    alone = rows.gap[lender] - (add_up(lender, rows.relief, count)[lender] - rows.relief)
    vital = alone > affordable[lender]
    gap = (rows.gap - add_up(lender[vital], rows.relief[vital], count)).clip(0)
    relief = np.minimum(rows.relief, gap[lender]) * ~vital
    # A gap that still dwarfs the capital at stake is eased, and counted in its own unit. The bound stays a bound.
    vast = gap > VAST * affordable
    scale = np.where(vast, gap / SCALE, unit)
    gap = np.where(vast, gap * (1 - 1 / VAST) - affordable, gap)
    row, link = np.arange(count), count + np.arange(vital.sum())
    entries = (  # coefficient, constraint, variable
        (1.0 * ~vast, row, rows.banks),
        (-gap / scale, row, choice),
        (relief / scale[lender], lender, choice[borrower]),
        (np.ones(link.size), link, choice[borrower[vital]]),
        (-np.ones(link.size), link, choice[lender[vital]]),
    )
    values, *places = map(np.concatenate, zip(*entries, strict=True))
    return coo_array((values, places), shape=(count + link.size, choice.max() + 1)).tocsr()


def _interruptible(solve: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """The solver never looks for Ctrl-C, so it works in a thread that can be left behind."""
    answer: Future[Any] = Future()

    def work() -> None:
        try:
            answer.set_result(solve(*arguments, **options))
        except Exception as error:
            answer.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)
    return answer.result()
