"""The one clearing solver: the greatest clearing vector of a sparse network.

Each institution i pays a share of its debt. With shortfall[i] = sum(X[i, j] * (1 - share[j])), it defaults when
shortfall[i] > worth[i], and then pays

    share[i] = clip((estate[i] - passed[i] * shortfall[i]) / debt[i], 0, 1)

`worth` and `estate` are its equity and what its creditors could share if all its borrowers paid in full. Seniority
and default costs are all in how a model sets them. Worth is +inf for one that cannot default and -inf for one that
has. This is the fictitious default algorithm of Eisenberg and Noe (2001): the defaulters' payments are solved
exactly, and then new defaulters are added, so the shares fall to the greatest solution and never below it.
"""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numba import njit

from knockon.model.arrays import Floats, Ints
from knockon.model.errors import ConvergenceError
from knockon.model.network import Network

if TYPE_CHECKING:
    from scipy.sparse import csr_array

SWEEPS = 80  # more than this is a crawl, and a direct solution is quicker
DENSE_UP_TO = 400
SETTLED = 1e-15


@dataclass(frozen=True)
class Settlement:
    share: Floats
    shortfall: Floats
    default_round: Ints  # -1 for those that pay in full; 0 for those that default even if all others pay


def settle(network: Network, worth: Floats, estate: Floats, passed: Floats, debt: Floats) -> Settlement:
    """The caller adds its tolerance for ties to `worth`."""
    share, shortfall, default_round = np.ones(network.size), np.zeros(network.size), np.full(network.size, -1)
    arrays = network.lender_starts, network.borrower, network.amount, worth, estate, passed, debt
    while not settle_kernel(*arrays, share, shortfall, default_round, True):
        defaulters = np.flatnonzero(default_round >= 0)
        if defaulters.size <= DENSE_UP_TO:
            solve_dense(*arrays[:3], estate, passed, debt, share, default_round)
        else:
            _solve_sparse(network, estate, passed, debt, share, defaulters)
    return Settlement(share, shortfall, default_round)


# It allocates nothing, so it need not count references, which would cost more than its work on a few banks.
@njit(cache=True, nogil=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]
def settle_kernel(
    starts: Ints,
    borrowers: Ints,
    amounts: Floats,
    worth: Floats,
    estate: Floats,
    passed: Floats,
    debt: Floats,
    share: Floats,
    shortfall: Floats,
    default_round: Ints,
    solved: bool,
) -> bool:
    """Fill in the three arrays before `solved`, going on from their state. That says whether the present defaulters'
    shares are right already. False means that iteration crawls: solve for their shares directly, and call again.
    """
    current = -1
    for bank in range(worth.size):
        current = max(current, default_round[bank])
    while True:
        if current >= 0:
            if not solved and not _sweep(starts, borrowers, amounts, estate, passed, debt, share, default_round):
                return False
            for bank in range(worth.size):
                shortfall[bank] = _shortfall(starts, borrowers, amounts, share, bank)
        solved = True
        for bank in range(worth.size):
            short = estate[bank] - passed[bank] * shortfall[bank] < debt[bank]
            joins = (default_round[bank] < 0) & (shortfall[bank] > worth[bank]) & short
            default_round[bank] += joins * (current + 2)
            solved &= not joins
        if solved:
            return True
        current += 1


@njit(cache=True, nogil=True, inline="always")
def _shortfall(starts: Ints, borrowers: Ints, amounts: Floats, share: Floats, bank: int | np.integer) -> float:
    total = 0.0
    # Unsigned positions spare numba its check for negative ones, which is most of this loop's cost.
    for entry in range(np.uint64(starts[bank]), np.uint64(starts[bank + 1])):
        total += amounts[entry] * (1 - share[np.uint64(borrowers[entry])])
    return total


@njit(cache=True, nogil=True, inline="always", error_model="numpy")
def _sweep(
    starts: Ints,
    borrowers: Ints,
    amounts: Floats,
    estate: Floats,
    passed: Floats,
    debt: Floats,
    share: Floats,
    default_round: Ints,
) -> bool:
    """Gauss-Seidel over the defaulters alone. A share only falls, so one that has reached zero is final."""
    for _ in range(SWEEPS):
        change, paying = 0.0, False
        for bank in range(share.size):
            if default_round[bank] >= 0 and share[bank] > 0:
                left = estate[bank]
                if left > 0:
                    left -= passed[bank] * _shortfall(starts, borrowers, amounts, share, bank)
                paid = min(share[bank], left / debt[bank]) if left > 0 else 0.0
                change = max(change, share[bank] - paid)
                paying |= paid > 0
                share[bank] = paid
        if change <= SETTLED or not paying:
            return True
    return False


@njit(cache=True, nogil=True)
def solve_dense(
    starts: Ints,
    borrowers: Ints,
    amounts: Floats,
    estate: Floats,
    passed: Floats,
    debt: Floats,
    share: Floats,
    default_round: Ints,
) -> None:
    """Chandrasekaran's method: start with no defaulter paying, and let in those that then can pay something.

    A closed ring of defaulters always holds one that pays nothing, so the equations are never singular.
    """
    defaulters = np.flatnonzero(default_round >= 0)
    share[defaulters] = 0
    slot, paying = np.full(share.size, -1), np.empty(defaulters.size, np.int64)
    count = 0
    while True:
        before = count
        for bank in defaulters:
            left = estate[bank] - passed[bank] * _shortfall(starts, borrowers, amounts, share, bank)
            if slot[bank] < 0 and left > SETTLED * debt[bank] and debt[bank] > 0:
                slot[bank], paying[count] = count, bank
                count += 1
        if count == before:
            return
        share[paying[:count]] = 0
        matrix, known = np.eye(count), np.empty(count)
        for row in range(count):
            bank = paying[row]
            known[row] = (estate[bank] - passed[bank] * _shortfall(starts, borrowers, amounts, share, bank)) / debt[
                bank
            ]
            for entry in range(starts[bank], starts[bank + 1]):
                if slot[borrowers[entry]] >= 0:
                    matrix[row, slot[borrowers[entry]]] -= passed[bank] * amounts[entry] / debt[bank]
        share[paying[:count]] = np.clip(np.linalg.solve(matrix, known), 0, 1)


def _solve_sparse(
    network: Network, estate: Floats, passed: Floats, debt: Floats, share: Floats, defaulters: Ints
) -> None:
    """The same problem for many defaulters, by policy iteration: guess who pays something, solve, and guess again."""
    from scipy.sparse import diags_array, eye_array
    from scipy.sparse.csgraph import connected_components

    free = defaulters[share[defaulters] > 0]
    pull = diags_array(passed[free] / debt[free]) @ network.matrix()[free]
    share[free] = 0
    known, pull = estate[free] / debt[free] - pull @ (1 - share), pull[:, free].tocsr()
    # In a closed ring nothing leaks, so the ring cannot all be paying: its weakest member starts at zero.
    groups, group = connected_components(pull, connection="strong")
    entries = pull.tocoo()
    inside = group[entries.row] == group[entries.col]
    kept = np.bincount(entries.col[inside], (entries.data * debt[free][entries.row])[inside], free.size) / debt[free]
    closed = np.bincount(group, kept < 1 - 1e-13, groups) == 0
    weakest = np.lexsort([known, group])[np.searchsorted(np.sort(group), np.flatnonzero(closed))]
    paying = np.ones(free.size, bool)
    paying[weakest] = False
    for step in range(free.size + 2):
        solution = np.zeros(free.size)
        solution[paying] = _linear((eye_array(free.size) - pull).tocsr()[paying][:, paying], known[paying])
        # After the first guess the solutions only rise, so a payer stays one.
        able = known + pull @ solution.clip(0) > SETTLED
        able = (able | paying) if step else able
        if step and (able == paying).all():
            share[free] = solution.clip(0, 1)
            return
        paying = able
    raise ConvergenceError("Clearing did not settle.")


def _linear(matrix: "csr_array", known: Floats) -> Floats:
    """Krylov steps suit well-mixed networks, whose LU factors would be dense. LU suits rings and chains."""
    from scipy.sparse.linalg import lgmres, splu

    if not known.size:
        return known
    if known.size > 2000:
        with warnings.catch_warnings(action="ignore"):
            solution, _ = lgmres(matrix, known, rtol=1e-15, atol=0, maxiter=12)
        if np.abs(matrix @ solution - known).max() <= 4 * SETTLED:
            return solution
    return splu(matrix.tocsc()).solve(known)
