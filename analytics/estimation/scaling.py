"""The matrix nearest to a prior in cross-entropy with given row and column sums (Wells 2004, appendix).

It is rows[i] * prior[i, j] * columns[j], so only the two vectors of factors are iterated.
"""

from collections.abc import Callable

import numpy as np

from knockon.analytics.estimation.flow import UNMET, Infeasible, feasible_flow
from knockon.model.arrays import Flags, Floats, divide
from knockon.model.errors import ConvergenceError
from knockon.model.network import Network

TOLERANCE = 1e-12
GOOD_ENOUGH = 5e-10
Product = Callable[[Floats], Floats]


def max_entropy(assets: Floats, liabilities: Floats, may_self_lend: Flags) -> Floats:
    """The dense matrix for the prior a * l with a zero diagonal. A sweep costs O(n), not O(n²).

    >>> max_entropy(np.ones(3), np.ones(3), np.zeros(3, bool))[0]
    array([0. , 0.5, 0.5])
    """
    # Here the flow check has a closed form: a bank cannot lend more than all the others borrow.
    room = np.where(may_self_lend | (assets * liabilities == 0), np.inf, _others(liabilities) - assets)
    hub = int(room.argmin())
    is_hub = np.arange(assets.size) == hub
    if room[hub] < -UNMET * min(assets[hub], liabilities[hub]):
        raise Infeasible(is_hub, ~is_hub & (liabilities > 0))
    if room[hub] <= TOLERANCE * min(assets[hub], liabilities[hub]):
        return np.outer(is_hub, liabilities * ~is_hub) + np.outer(assets * ~is_hub, is_hub)

    def product(factors: Floats) -> Floats:
        return _others(factors) + may_self_lend * factors

    rows, columns = _factors(product, product, assets, liabilities, liabilities / liabilities.sum())
    matrix = np.outer(rows, columns)
    np.fill_diagonal(matrix, may_self_lend * rows * columns)
    return matrix


def nearest(prior: Network, assets: Floats, liabilities: Floats) -> Floats:
    """An amount for each entry of a sparse prior. Entries that the totals force to zero are found first."""
    weights = prior.amount * feasible_flow(prior, assets, liabilities).usable
    matrix = prior.matrix()
    matrix.data = weights
    rows, columns = _factors(matrix.__matmul__, matrix.T.__matmul__, assets, liabilities, np.ones(prior.size))
    return rows[prior.lender] * weights * columns[prior.borrower]


def _others(values: Floats) -> Floats:
    """The sum of all but each one, without the cancellation of total - value."""
    return np.append(0, np.cumsum(values[:-1])) + np.append(np.cumsum(values[:0:-1])[::-1], 0)


def _factors(
    by_row: Product, by_column: Product, assets: Floats, liabilities: Floats, columns: Floats
) -> tuple[Floats, Floats]:
    """RAS, with Newton steps where a nearly impossible pattern makes it crawl."""
    columns = columns * (liabilities > 0)
    for sweep in range(400):
        rows = divide(assets, by_row(columns))
        reach = by_column(rows)
        error = np.abs(divide(columns * reach, liabilities, 1.0) - 1).max()
        if error <= TOLERANCE or (sweep > 300 and error <= GOOD_ENOUGH):
            return rows, columns
        columns = divide(liabilities, reach)
        if sweep >= 200:
            columns = _newton(by_row, by_column, assets, liabilities, columns)
    raise ConvergenceError(f"RAS still misses a total by {error:.1e} of it, so there is no estimate.")


def _newton(by_row: Product, by_column: Product, assets: Floats, liabilities: Floats, columns: Floats) -> Floats:
    """One damped step on the dual problem in the logarithms of the column factors, the rows being met exactly."""
    from scipy.sparse.linalg import LinearOperator, cg

    def misfit(trial: Floats) -> Floats:
        return liabilities - trial * by_column(divide(assets, by_row(trial)))

    rows, gap = divide(assets, by_row(columns)), misfit(columns)
    sums, scale = liabilities - gap, divide(np.ones_like(gap), np.sqrt(liabilities))

    def curvature(step: Floats) -> Floats:
        moved = scale * step
        return (
            scale * (sums * moved - columns * by_column(rows * divide(rows * by_row(columns * moved), assets)))
            + 1e-13 * step
        )

    step = (
        scale
        * cg(LinearOperator((gap.size, gap.size), curvature, dtype=float), scale * gap, rtol=1e-4, maxiter=2000)[0]
    )
    step /= max(1.0, np.abs(step).max() / 2)
    for _ in range(20):
        trial = columns * np.exp(step)
        if np.linalg.norm(scale * misfit(trial)) < np.linalg.norm(scale * gap) or misfit(trial) @ step >= 0:
            return trial
        step /= 2
    return columns
