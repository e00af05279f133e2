"""The least cuts with which chosen institutions survive a cascade, as a linear programme.

With x[p] the share that is cut from the exposures of pair p:

    minimise sum(amount[p] * x[p])    such that    sum(relief[r, p] * x[p]) >= 1

There is a constraint r for each bank that is short in each case. relief[r, p] is what that bank loses on the pair,
as a share of its shortfall.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from knockon.analytics.studies.remedies.cascade_problem import CascadeProblem
from knockon.analytics.studies.remedies.problem import Cuts
from knockon.model.arrays import Flags, Floats, Ints, divide

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MARGIN = 1e-10  # by which the cuts are deepened, so that rounding cannot undo them


class _Constraints(NamedTuple):
    shortfall: Floats  # of each constraint
    claims: Ints  # the entries of the network on which the short banks lose
    row: Ints  # the constraint of each of those claims


def cuts_that_save(problem: CascadeProblem, saved: Flags) -> Cuts | None:
    """The least cuts in the claims of `saved` with which they survive, while the others are left to their fate.

    None if there are no such cuts, or if they leave a victim.
    """
    from scipy.sparse import csr_array

    network = problem.network
    shortfall, claims, row = _constraints(problem, saved)
    ends = np.column_stack([network.lender[claims], network.borrower[claims]])
    distinct_ends, column = np.unique(np.sort(ends, axis=1), axis=0, return_inverse=True)
    pairs = [(first, second) for first, second in distinct_ends.tolist()]
    loss = problem.solver.lgd * network.amount[claims]
    relief = csr_array((loss / shortfall[row], (row, column.ravel())))

    shares = _solve(problem.amounts(pairs).sum(axis=1), relief, shortfall.max())
    if shares is None:
        return None
    cuts = {pair: float(share) for pair, share in zip(pairs, shares, strict=True) if share > 0}
    return cuts if problem.cuts_work(cuts) else None


def _constraints(problem: CascadeProblem, saved: Flags) -> _Constraints:
    network = problem.network
    shortfalls: list[float] = []
    claims_by_case = []
    rows_by_case = []
    for case in problem.unsafe_cases:
        failed = problem.failed_despite(case, saved)
        shortfall = np.where(saved & ~failed, problem.shortfall(failed), 0)
        claims = network.claims_on(np.flatnonzero(failed))
        claims = claims[shortfall[network.lender[claims]] > 0]
        short_banks, row_in_case = np.unique(network.lender[claims], return_inverse=True)
        claims_by_case.append(claims)
        rows_by_case.append(len(shortfalls) + row_in_case)
        shortfalls += shortfall[short_banks].tolist()
    return _Constraints(np.array(shortfalls), np.concatenate(claims_by_case), np.concatenate(rows_by_case))


def _solve(amount: Floats, relief: "csr_array", largest_shortfall: float) -> Floats | None:
    from scipy.optimize import linprog

    # Each variable counts in the share that would meet its largest need, so that any sizes suit the solver.
    least_relief = relief.min(axis=0, explicit=True).toarray().ravel()
    unit = divide(1.0, least_relief, otherwise=1.0).clip(max=1)
    cost = amount * unit / largest_shortfall
    bounds = np.column_stack([np.zeros(unit.size), 1 / unit])
    constraints, _ = relief.shape
    solved = linprog(cost, A_ub=-relief * unit, b_ub=-np.ones(constraints), bounds=bounds)
    if not solved.success:
        return None
    # The solver meets its constraints to about 1e-7, and a remedy must meet them outright.
    shares = solved.x * unit
    least_met = min(1.0, (relief @ shares).min())
    return (shares * (1 + MARGIN) / least_met).clip(0, 1)
