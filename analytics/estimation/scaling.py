"""The matrix nearest to a prior in cross-entropy with given row and column sums (Wells 2004, section 3.1, appendix).

    minimise sum(X * log(X / P)), where row i adds up to assets[i] and column j to liabilities[j]

The solution is X[i, j] = rows[i] * P[i, j] * columns[j], so RAS iterates only the two vectors of factors.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from knockon.analytics.estimation.flow import UNMET, Infeasible, feasible_flow
from knockon.model.arrays import Flags, Floats, divide
from knockon.model.errors import ConvergenceError
from knockon.model.network import Network

# The most by which a column may miss its total, as a share of it.
TOLERANCE = 1e-12
GOOD_ENOUGH = 5e-10

# Numbers of sweeps.
NEWTON_FROM = 200
GOOD_ENOUGH_AFTER = 300
MOST_SWEEPS = 400

LONGEST_LOG_STEP = 2
MOST_HALVINGS = 20


@dataclass(frozen=True)
class _Problem:
    """The totals, and the prior P as its two products."""

    assets: Floats
    liabilities: Floats
    row_sums: Callable[[Floats], Floats]  # P @ columns
    column_sums: Callable[[Floats], Floats]  # rows @ P

    def rows_for(self, columns: Floats) -> Floats:
        """The row factors with which every row meets its total."""
        return divide(self.assets, self.row_sums(columns))

    def column_gaps(self, columns: Floats) -> Floats:
        """What each column lacks of its total, once the rows meet theirs."""
        return self.liabilities - columns * self.column_sums(self.rows_for(columns))


def max_entropy(assets: Floats, liabilities: Floats, may_self_lend: Flags) -> Floats:
    """The dense matrix for the prior a * l, whose diagonal is zero except for those that `may_self_lend`.

    The factors absorb a and l, which leaves a prior of ones. So a sweep costs O(n), not O(n²).

    >>> max_entropy(np.ones(3), np.ones(3), np.zeros(3, bool))[0]
    array([0. , 0.5, 0.5])
    """
    # Here the flow check has a closed form: a bank cannot lend more than all the others borrow.
    unconstrained = may_self_lend | (assets * liabilities == 0)
    room = np.where(unconstrained, np.inf, _sum_of_others(liabilities) - assets)
    hub = int(room.argmin())
    is_hub = np.arange(assets.size) == hub
    hub_size = min(assets[hub], liabilities[hub])
    if room[hub] < -UNMET * hub_size:
        raise Infeasible(is_hub, ~is_hub & (liabilities > 0))
    if room[hub] <= TOLERANCE * hub_size:
        # With no room to spare, the others deal with the hub alone.
        lent_by_hub = np.outer(is_hub, liabilities * ~is_hub)
        lent_to_hub = np.outer(assets * ~is_hub, is_hub)
        return lent_by_hub + lent_to_hub

    def sums(factors: Floats) -> Floats:
        return _sum_of_others(factors) + may_self_lend * factors

    problem = _Problem(assets, liabilities, row_sums=sums, column_sums=sums)
    rows, columns = _ras(problem, liabilities / liabilities.sum())
    matrix = np.outer(rows, columns)
    np.fill_diagonal(matrix, may_self_lend * rows * columns)
    return matrix


def nearest(prior: Network, assets: Floats, liabilities: Floats) -> Floats:
    """An amount for each entry of a sparse prior. Entries that the totals force to zero are found first.

    An even prior gives a[i] * l[j] / sum(l):

    >>> nearest(Network.from_dense(np.ones((2, 2))), np.array([4.0, 8.0]), np.array([3.0, 9.0]))
    array([1., 3., 2., 6.])
    """
    weights = prior.amount * feasible_flow(prior, assets, liabilities).usable
    matrix = prior.matrix()
    matrix.data = weights
    problem = _Problem(assets, liabilities, row_sums=matrix.__matmul__, column_sums=matrix.T.__matmul__)
    rows, columns = _ras(problem, np.ones(prior.size))
    return rows[prior.lender] * weights * columns[prior.borrower]


def _sum_of_others(values: Floats) -> Floats:
    """The sum of all but each one, without the cancellation of total - value."""
    before = np.append(0, np.cumsum(values[:-1]))
    backwards = values[::-1]
    after = np.append(0, np.cumsum(backwards[:-1]))[::-1]
    return before + after


def _ras(problem: _Problem, columns: Floats) -> tuple[Floats, Floats]:
    """Scale the rows and the columns in turn, with Newton steps where a nearly impossible pattern makes that crawl."""
    liabilities = problem.liabilities
    columns = columns * (liabilities > 0)
    for sweep in range(MOST_SWEEPS):
        rows = problem.rows_for(columns)
        unscaled_sums = problem.column_sums(rows)
        error = np.abs(divide(columns * unscaled_sums, liabilities, 1.0) - 1).max()
        tolerance = GOOD_ENOUGH if sweep > GOOD_ENOUGH_AFTER else TOLERANCE
        if error <= tolerance:
            return rows, columns
        columns = divide(liabilities, unscaled_sums)
        if sweep >= NEWTON_FROM:
            columns = _newton_step(problem, columns)
    raise ConvergenceError(f"RAS still misses a total by {error:.1e} of it, so there is no estimate.")


def _newton_step(problem: _Problem, columns: Floats) -> Floats:
    """One damped step on the dual problem in the logarithms of the column factors, the rows being met exactly."""
    gaps = problem.column_gaps(columns)
    scale = divide(np.ones_like(gaps), np.sqrt(problem.liabilities))  # so that banks of all sizes weigh alike
    step = _newton_direction(problem, columns, gaps, scale)
    step /= max(1.0, np.abs(step).max() / LONGEST_LOG_STEP)
    for _ in range(MOST_HALVINGS):
        trial = columns * np.exp(step)
        trial_gaps = problem.column_gaps(trial)
        closer = np.linalg.norm(scale * trial_gaps) < np.linalg.norm(scale * gaps)
        not_overshot = trial_gaps @ step >= 0
        if closer or not_overshot:
            return trial
        step /= 2
    return columns


def _newton_direction(problem: _Problem, columns: Floats, gaps: Floats, scale: Floats) -> Floats:
    """The change in log(columns) that closes the gaps to first order, by conjugate gradients."""
    from scipy.sparse.linalg import LinearOperator, cg

    rows = problem.rows_for(columns)
    column_totals = problem.liabilities - gaps

    def response(scaled_step: Floats) -> Floats:
        """The change in the columns' sums: the direct one, less what the rows take back to keep their own."""
        step = scale * scaled_step
        row_growth = divide(rows * problem.row_sums(columns * step), problem.assets)
        taken_back = columns * problem.column_sums(rows * row_growth)
        # The last term keeps it regular: scaling all columns alike changes nothing.
        return scale * (column_totals * step - taken_back) + 1e-13 * scaled_step

    hessian = LinearOperator((gaps.size, gaps.size), response, dtype=float)
    scaled_step, _ = cg(hessian, scale * gaps, rtol=1e-4, maxiter=2000)
    return scale * scaled_step
