"""The least capital that stops a cascade, exactly, as a mixed-integer programme.

With x[i] the extra capital, and s[c, i] = 1 where i is saved in case c:

    minimise sum(x)    such that    x[i] >= shortfall[c, i] * s[c, i] - sum(relief[i, j] * s[c, j])

shortfall[c, i] is what i lacks if only the protected are saved, and relief[i, j] what it does not lose if j is saved
too. A protected institution has s = 1. The capital is the same in every case, so one rescue can serve several triggers.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from knockon.analytics.studies.remedies.cascade_problem import CascadeProblem
from knockon.analytics.studies.remedies.problem import PROVEN_WITHIN, Plan
from knockon.model.arrays import Flags, Floats, Ints, add_up
from knockon.model.progress import under_way

if TYPE_CHECKING:
    from scipy.sparse import csr_array

FIRST_CASES = 8
SPARE = 0.25  # of the time limit, for improving a plan that the solver could not prove
SCALE = 1000.0  # the best plan so far costs this much in the solver's units, whose tolerances are absolute
VAST = 1e4  # times the best plan's cost
BISECTIONS = 10
OPTIMAL, OUT_OF_TIME = 0, 1  # the statuses of scipy's milp under which its bound holds


@dataclass(frozen=True)
class _Constraints:
    """Each of `banks` has a constraint. Each claim that a rescue relieves has a `lender` and `borrower` among them."""

    banks: Ints
    shortfall: Floats
    lender: Ints
    borrower: Ints
    relief: Floats


class _Solution(NamedTuple):
    saved: dict[int, Flags] | None  # in each case, if the solver got that far
    bound: float  # no plan costs less


class _Terms(NamedTuple):
    """Some entries of the matrix of constraints."""

    coefficient: Floats
    constraint: Ints
    variable: Ints


def least_capital(problem: CascadeProblem, seconds: float) -> Plan:
    """The least capital, or the best that was found in that time, with a bound on how much less could do."""
    deadline = time.monotonic() + seconds
    best = problem.topped_up(np.zeros(problem.system.size), problem.unsafe_cases)
    if problem.protects_all and not problem.fails_from_shock.any():
        return Plan(best, best.sum())  # each must survive the first round, which settles what it needs
    if not problem.protects_all:
        rescue_all = problem.cost(dict.fromkeys(problem.unsafe_cases, ~problem.fails_from_shock))
        best = _cheaper(best, rescue_all)

    with under_way("Finding the least capital"):
        solver_deadline = deadline - SPARE * seconds
        best, bound = _improved(problem, best, solver_deadline)
        if Plan(best, bound).proven:
            return Plan(best, best.sum())
        timed_out = time.monotonic() >= solver_deadline
        if not problem.protects_all:
            bound = max(bound, _too_little_for_each(problem, best.max()))
            best = _cheaper(_thinned(problem, rescue_all, deadline), _thinned(problem, best, deadline))
    return Plan(best, min(bound, best.sum()), timed_out)


def _cheaper(first: Floats, second: Floats) -> Floats:
    return second if second.sum() < first.sum() else first


def _improved(problem: CascadeProblem, best: Floats, deadline: float) -> tuple[Floats, float]:
    """The best plan, and a lower bound. Few cases bind, so they join the programme only as its answers fail them."""
    bound = 0.0
    unsafe = problem.unsafe_cases
    improved = False
    constraints: dict[int, _Constraints] = {}
    while not Plan(best, bound).proven:
        seconds = deadline - time.monotonic()
        if seconds <= 0:
            break
        most_to_add = max(FIRST_CASES, len(constraints))
        new_cases = [case for case in unsafe if case not in constraints][:most_to_add]
        if not new_cases and not improved:
            break  # the solver's precision is used up
        for case in new_cases:
            constraints[case] = _constraints(problem, case)
        solution = _solve(problem, constraints, best.sum(), seconds)
        bound = max(bound, solution.bound)
        if solution.saved is None:
            break
        # Only the choice of whom to save is taken from the solver. Its cost is worked out exactly.
        extra = problem.cost(solution.saved)
        unsafe = problem.unsafe_with(extra)
        extra = problem.topped_up(extra, unsafe)
        improved = extra.sum() < best.sum()
        if improved:
            best = extra
    return best, bound


def _too_little_for_each(problem: CascadeProblem, enough: float) -> float:
    """An amount that does not do even if every institution gets it, so that no plan of that total can.

    The solver's own bound can be weaker where one failure brings down a whole system.
    """
    too_little = 0.0
    for _ in range(BISECTIONS):
        middle = (too_little + enough) / 2
        if problem.unsafe_with(np.full(problem.system.size, middle)):
            too_little = middle
        else:
            enough = middle
    return too_little


def _thinned(problem: CascadeProblem, extra: Floats, deadline: float) -> Floats:
    """Give up each rescue in turn, the dearest first, wherever the protected can be shielded for less."""
    rescued = np.flatnonzero((extra > 0) & ~problem.protected)
    for bank in rescued[np.argsort(-extra[rescued], kind="stable")]:
        if time.monotonic() >= deadline:
            break
        without_it = extra.copy()
        without_it[bank] = 0
        extra = _cheaper(extra, problem.topped_up(without_it, problem.unsafe_with(without_it)))
    return extra


def _constraints(problem: CascadeProblem, case: int) -> _Constraints:
    """For the protected that are short, and for those whose failure reaches them."""
    network = problem.network
    failed = problem.failed_despite(case, problem.must_save)
    shortfall = problem.shortfall(failed)
    can_be_saved = failed.copy()
    can_be_saved[problem.cases.triggers[case]] = False
    matters = problem.must_save & ~failed & (shortfall > 0)
    if problem.protects_all:
        matters |= can_be_saved  # one that is rescued from the shock must then survive the contagion
    newly_added = np.flatnonzero(matters)
    while newly_added.size:
        borrowers = np.unique(network.borrower[network.claims_of(newly_added)])
        newly_added = borrowers[can_be_saved[borrowers] & ~matters[borrowers]]
        matters[newly_added] = True

    banks = np.flatnonzero(matters)
    claims = network.claims_of(banks)
    on_another = network.borrower[claims] != network.lender[claims]
    claims = claims[on_another & can_be_saved[network.borrower[claims]]]
    lender, borrower = network.lender[claims], network.borrower[claims]
    loss = problem.solver.lgd * network.amount[claims]
    return _Constraints(
        banks=banks,
        shortfall=shortfall[banks],
        lender=np.searchsorted(banks, lender),
        borrower=np.searchsorted(banks, borrower),
        relief=np.minimum(loss, shortfall[lender]),  # more than the shortfall is no use
    )


def _stacked(parts: list[_Constraints], starts: Ints) -> _Constraints:
    """The constraints of several cases, one after another, where each case's begin at its start."""
    return _Constraints(
        banks=np.concatenate([part.banks for part in parts]),
        shortfall=np.concatenate([part.shortfall for part in parts]),
        lender=np.concatenate([start + part.lender for start, part in zip(starts, parts, strict=True)]),
        borrower=np.concatenate([start + part.borrower for start, part in zip(starts, parts, strict=True)]),
        relief=np.concatenate([part.relief for part in parts]),
    )


def _solve(problem: CascadeProblem, by_case: dict[int, _Constraints], best_cost: float, seconds: float) -> _Solution:
    """Solve the programme on these cases alone, which gives a lower bound for all."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    size = problem.system.size
    lengths = np.array([part.banks.size for part in by_case.values()])
    starts = np.cumsum(lengths) - lengths
    rows = _stacked(list(by_case.values()), starts)

    # The first `size` variables are x, and the rest s. `choice` has the s of each constraint.
    choice = size + np.arange(rows.banks.size)
    if problem.protects_all:
        # Where nobody may fail, a rescue holds for every case.
        _, place_of_bank = np.unique(rows.banks, return_inverse=True)
        choice = size + place_of_bank
    is_choice = np.arange(choice.max() + 1) >= size
    lowest = np.zeros(is_choice.size)
    lowest[choice[problem.must_save[rows.banks]]] = 1
    highest = np.where(is_choice, 1, 2 * SCALE)
    cost = np.where(is_choice, 0.0, 1.0)

    unit = best_cost / SCALE
    affordable = best_cost * (1 + PROVEN_WITHIN) + problem.solver.tolerance[rows.banks]
    solved = _interruptible(
        milp,
        cost,
        integrality=is_choice,
        bounds=Bounds(lowest, highest),
        constraints=LinearConstraint(_matrix(rows, choice, affordable, unit), lb=0),
        options={"time_limit": seconds, "mip_rel_gap": 1e-9},
    )
    bound = 0.0
    if solved.status in (OPTIMAL, OUT_OF_TIME) and solved.mip_dual_bound is not None:
        bound = unit * solved.mip_dual_bound
    if solved.x is None:
        return _Solution(None, bound)

    chosen_by_case = np.split(solved.x[choice] > 0.5, starts[1:])
    saved = {}
    for (case, part), chosen in zip(by_case.items(), chosen_by_case, strict=True):
        saved[case] = problem.must_save.copy()
        saved[case][part.banks[chosen]] = True
    return _Solution(saved, bound)


def _matrix(rows: _Constraints, choice: Ints, affordable: Floats, unit: float) -> "csr_array":
    """The constraints, in figures that the solver can tell apart: a shortfall of 1 may stand beside a claim of 1e9."""
    from scipy.sparse import coo_array

    count = rows.banks.size
    lender, borrower = rows.lender, rows.borrower

    # A borrower is vital if its lender cannot afford to lose it, even when all its other borrowers are saved.
    # Then s[borrower] >= s[lender] takes the place of that relief.
    relief_from_others = add_up(lender, rows.relief, count)[lender] - rows.relief
    vital = rows.shortfall[lender] - relief_from_others > affordable[lender]
    shortfall = (rows.shortfall - add_up(lender[vital], rows.relief[vital], count)).clip(0)
    relief = np.where(vital, 0, np.minimum(rows.relief, shortfall[lender]))

    # A shortfall that still dwarfs the capital at stake is eased, and counted in its own unit. The bound stays a bound.
    vast = shortfall > VAST * affordable
    scale = np.where(vast, shortfall / SCALE, unit)
    shortfall = np.where(vast, shortfall * (1 - 1 / VAST) - affordable, shortfall)

    bank_rows = np.arange(count)
    vital_rows = count + np.arange(vital.sum())
    terms = (
        # x[i] - shortfall[i] * s[i] + sum(relief[i, j] * s[j]) >= 0
        _Terms(np.where(vast, 0.0, 1.0), bank_rows, rows.banks),
        _Terms(-shortfall / scale, bank_rows, choice),
        _Terms(relief / scale[lender], lender, choice[borrower]),
        # s[borrower] - s[lender] >= 0
        _Terms(np.ones(vital_rows.size), vital_rows, choice[borrower[vital]]),
        _Terms(-np.ones(vital_rows.size), vital_rows, choice[lender[vital]]),
    )
    coefficient = np.concatenate([term.coefficient for term in terms])
    constraint = np.concatenate([term.constraint for term in terms])
    variable = np.concatenate([term.variable for term in terms])
    shape = (count + vital_rows.size, choice.max() + 1)
    return coo_array((coefficient, (constraint, variable)), shape=shape).tocsr()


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
