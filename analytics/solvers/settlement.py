"""The one clearing solver: the greatest clearing vector of a sparse network.

Each institution i pays a share of its debt. Its borrowers leave it short by

    shortfall[i] = sum(X[i, j] * (1 - share[j]))

It defaults when shortfall[i] > equity[i], and then pays

    share[i] = clip((estate[i] - recovery[i] * shortfall[i]) / debt[i], 0, 1)

Seniority and default costs are all in how a model sets these terms: see `Debtors`. This is the fictitious default
algorithm of Eisenberg and Noe (2001): the defaulters' payments are solved exactly, and then new defaulters are added,
so the shares fall to the greatest solution and never below it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from knockon.analytics.solvers.kernels import ClaimsByLender, inlined, unsigned
from knockon.analytics.solvers.sparse_payments import SETTLED, solve_sparse
from knockon.model.arrays import Floats, Ints
from knockon.model.network import Network

SWEEPS = 80  # more than this is a crawl, and a direct solution is quicker
DENSE_UP_TO = 400  # defaulters


class Debtors(NamedTuple):
    """What decides how much each institution pays, once it is in default."""

    estate: Floats  # what its creditors could share if all its borrowers paid in full
    recovery: Floats  # the share of its interbank receipts that reaches its creditors
    debt: Floats  # all the debt that shares in the estate


@dataclass(frozen=True)
class Settlement:
    """The share of its debt that each institution pays, and what its borrowers leave it short."""

    share: Floats
    shortfall: Floats
    default_round: Ints  # -1 for those that pay in full; 0 for those that default even if all others pay

    @classmethod
    def in_full(cls, size: int) -> "Settlement":
        """Everyone pays everything."""
        return cls(share=np.ones(size), shortfall=np.zeros(size), default_round=np.full(size, -1))


def settle(network: Network, equity: Floats, estate: Floats, recovery: Floats, debt: Floats) -> Settlement:
    """The greatest clearing vector.

    Equity is taken as if all borrowers paid in full, and includes the caller's tolerance for ties. It is +inf for
    one that cannot default, and -inf for one that has.

    Bank 0 has 5 for debts of 10. Bank 1 lent it 8, so it is short by 4, and has 10 - 4 for its own debts of 8.
    >>> network = Network.from_dense(np.array([[0, 0], [8.0, 0]]))
    >>> estate, debt = np.array([5.0, 10.0]), np.array([10.0, 8.0])
    >>> settle(network, estate - debt, estate, np.ones(2), debt).share.tolist()
    [0.5, 0.75]
    """
    claims = ClaimsByLender(network.lender_starts, network.borrower, network.amount)
    debtors = Debtors(estate=estate, recovery=recovery, debt=debt)
    state = Settlement.in_full(network.size)
    while not settle_kernel(*claims, equity, *debtors, state.share, state.shortfall, state.default_round, True):
        defaulters = np.flatnonzero(state.default_round >= 0)
        if defaulters.size <= DENSE_UP_TO:
            solve_dense(*claims, *debtors, state.share, state.default_round)
        else:
            solve_sparse(network, *debtors, state.share, defaulters)
    return state


# It allocates nothing, so it need not count references, which would cost more than its work on a few banks.
@njit(cache=True, nogil=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]
def settle_kernel(
    starts: Ints,
    borrowers: Ints,
    amounts: Floats,
    equity: Floats,
    estate: Floats,
    recovery: Floats,
    debt: Floats,
    share: Floats,
    shortfall: Floats,
    default_round: Ints,
    solved: bool,
) -> bool:
    """`settle` for other kernels. It fills in `share`, `shortfall` and `default_round`, going on from their state.

    `solved` says whether the present defaulters' shares are right already. It returns False if iteration crawls:
    then solve for their shares directly, and call again.
    """
    claims = ClaimsByLender(starts, borrowers, amounts)
    debtors = Debtors(estate, recovery, debt)
    last_round = -1
    for bank in range(equity.size):
        last_round = max(last_round, default_round[bank])
    while True:
        if last_round >= 0:
            if not solved and not _iterate_payments(claims, debtors, share, default_round):
                return False
            for bank in range(equity.size):
                shortfall[bank] = _shortfall(claims, share, bank)
        last_round += 1
        if not _add_defaulters(debtors, equity, shortfall, default_round, last_round):
            return True
        solved = False


@inlined
def _shortfall(claims: ClaimsByLender, share: Floats, bank: int | np.integer) -> float:
    """sum(X[bank, j] * (1 - share[j]))"""
    total = 0.0
    for entry in range(unsigned(claims.starts[bank]), unsigned(claims.starts[bank + 1])):
        borrower = unsigned(claims.borrower[entry])
        total += claims.amount[entry] * (1 - share[borrower])
    return total


@inlined
def _available(debtors: Debtors, shortfall: float, bank: int | np.integer) -> float:
    """What is there for the creditors of a bank in default: estate - recovery * shortfall."""
    return debtors.estate[bank] - debtors.recovery[bank] * shortfall


@inlined
def _add_defaulters(debtors: Debtors, equity: Floats, shortfall: Floats, default_round: Ints, this_round: int) -> bool:
    """Mark those that the present shortfalls put in default. Return whether there are any."""
    any_new = False
    for bank in range(equity.size):
        was_paying = default_round[bank] < 0
        insolvent = shortfall[bank] > equity[bank]
        cannot_pay = _available(debtors, shortfall[bank], bank) < debtors.debt[bank]
        defaults = was_paying & insolvent & cannot_pay
        default_round[bank] = this_round if defaults else default_round[bank]
        any_new |= defaults
    return any_new


@inlined
def _iterate_payments(claims: ClaimsByLender, debtors: Debtors, share: Floats, default_round: Ints) -> bool:
    """Gauss-Seidel over the defaulters alone. Return whether their shares settled.

    A share only falls, so one that has reached zero is final.
    """
    for _ in range(SWEEPS):
        greatest_fall = 0.0
        any_paying = False
        for bank in range(share.size):
            if default_round[bank] >= 0 and share[bank] > 0:
                paid = 0.0
                if debtors.estate[bank] > 0:
                    available = _available(debtors, _shortfall(claims, share, bank), bank)
                    if available > 0:
                        paid = min(share[bank], available / debtors.debt[bank])
                greatest_fall = max(greatest_fall, share[bank] - paid)
                any_paying |= paid > 0
                share[bank] = paid
        if greatest_fall <= SETTLED or not any_paying:
            return True
    return False


@njit(cache=True, nogil=True)
def solve_dense(
    starts: Ints,
    borrowers: Ints,
    amounts: Floats,
    estate: Floats,
    recovery: Floats,
    debt: Floats,
    share: Floats,
    default_round: Ints,
) -> None:
    """Fill in the present defaulters' shares, by Chandrasekaran's method.

    Start with no defaulter paying, let in those that then can pay something, and solve the payers' equations.
    A closed ring of defaulters always holds one that pays nothing, so the equations are never singular.
    """
    claims = ClaimsByLender(starts, borrowers, amounts)
    debtors = Debtors(estate, recovery, debt)
    defaulters = np.flatnonzero(default_round >= 0)
    for bank in defaulters:
        share[bank] = 0
    payers = np.empty(defaulters.size, np.int64)
    row_of = np.full(share.size, -1)  # each payer's place among the payers
    count = 0
    while True:
        count_before = count
        for bank in defaulters:
            available = _available(debtors, _shortfall(claims, share, bank), bank)
            if row_of[bank] < 0 and available > SETTLED * debt[bank] and debt[bank] > 0:
                row_of[bank] = count
                payers[count] = bank
                count += 1
        if count == count_before:
            return
        matrix = np.eye(count)
        constant = np.empty(count)
        _write_equations(claims, debtors, share, payers[:count], row_of, matrix, constant)
        solution = np.linalg.solve(matrix, constant)
        for row in range(count):
            share[payers[row]] = min(max(solution[row], 0.0), 1.0)


@inlined
def _write_equations(
    claims: ClaimsByLender,
    debtors: Debtors,
    share: Floats,
    payers: Ints,
    row_of: Ints,
    matrix: Floats,
    constant: Floats,
) -> None:
    """Fill in `constant`, and `matrix` from the identity, so that for each payer i

        share[i] - sum(recovery[i] * X[i, j] / debt[i] * share[j] for payers j) = constant[i]

    The constant is the share that i could pay if no payer paid it anything.
    """
    for bank in payers:
        share[bank] = 0
    for row in range(payers.size):
        bank = payers[row]
        debt = debtors.debt[bank]
        constant[row] = _available(debtors, _shortfall(claims, share, bank), bank) / debt
        for entry in range(claims.starts[bank], claims.starts[bank + 1]):
            column = row_of[claims.borrower[entry]]
            if column >= 0:
                matrix[row, column] -= debtors.recovery[bank] * claims.amount[entry] / debt
