"""The payments of many defaulters at once, for the clearing solver in `settlement`.

Among the defaulters, the shares of debt paid solve

    share = max(0, constant + dependence @ share)

where dependence[i, j] = recovery[i] * X[i, j] / debt[i], and constant[i] is what i could pay if none of them paid.
"""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from knockon.model.arrays import Flags, Floats, Ints
from knockon.model.errors import ConvergenceError
from knockon.model.network import Network

if TYPE_CHECKING:
    from scipy.sparse import csr_array

SETTLED = 1e-15  # a share of debt that is mere rounding
LEAK = 1e-13  # a ring that loses less than this share of each payment is closed
KRYLOV_ABOVE = 2000  # equations


def solve_sparse(
    network: Network, estate: Floats, recovery: Floats, debt: Floats, share: Floats, defaulters: Ints
) -> None:
    """Fill in the defaulters' shares by policy iteration: guess who pays something, solve, and guess again."""
    from scipy.sparse import diags_array, eye_array

    unknown = defaulters[share[defaulters] > 0]  # a share that has reached zero is final
    share[unknown] = 0
    dependence_on_all = diags_array(recovery[unknown] / debt[unknown]) @ network.matrix()[unknown]
    constant = estate[unknown] / debt[unknown] - dependence_on_all @ (1 - share)
    dependence = dependence_on_all[:, unknown].tocsr()
    equations = (eye_array(unknown.size) - dependence).tocsr()
    paying = _first_guess(dependence, constant, debt[unknown])
    for step in range(unknown.size + 2):
        solution = np.zeros(unknown.size)
        solution[paying] = _solve_linear(equations[paying][:, paying], constant[paying])
        can_pay = constant + dependence @ solution.clip(0) > SETTLED
        if step > 0:
            can_pay |= paying  # after the first guess the solutions only rise, so a payer stays one
            if (can_pay == paying).all():
                share[unknown] = solution.clip(0, 1)
                return
        paying = can_pay
    raise ConvergenceError("Clearing did not settle.")


def _first_guess(dependence: "csr_array", constant: Floats, debt: Floats) -> Flags:
    """All pay, but for the weakest member of each closed ring. Nothing leaks from one, so not all of it can pay."""
    from scipy.sparse.csgraph import connected_components

    rings, ring_of = connected_components(dependence, connection="strong")
    entries = dependence.tocoo()
    lender, borrower = entries.row, entries.col
    inside = ring_of[lender] == ring_of[borrower]
    recovered_claims = entries.data * debt[lender]
    kept_in_ring = np.bincount(borrower[inside], recovered_claims[inside], debt.size) / debt
    leaking_members = np.bincount(ring_of, kept_in_ring < 1 - LEAK, rings)
    closed_rings = np.flatnonzero(leaking_members == 0)

    by_ring_weakest_first = np.lexsort([constant, ring_of])
    ring_starts = np.searchsorted(np.sort(ring_of), closed_rings)
    paying = np.ones(debt.size, bool)
    paying[by_ring_weakest_first[ring_starts]] = False
    return paying


def _solve_linear(matrix: "csr_array", constant: Floats) -> Floats:
    """Krylov steps suit well-mixed networks, whose LU factors would be dense. LU suits rings and chains."""
    from scipy.sparse.linalg import lgmres, splu

    if not constant.size:
        return constant
    if constant.size > KRYLOV_ABOVE:
        with warnings.catch_warnings(action="ignore"):
            solution, _ = lgmres(matrix, constant, rtol=1e-15, atol=0, maxiter=12)
        if np.abs(matrix @ solution - constant).max() <= 4 * SETTLED:
            return solution
    return splu(matrix.tocsc()).solve(constant)
