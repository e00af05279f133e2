"""Maturity ladders. The first axis is the quarter in which a position is due; the last is past the horizon."""

import numpy as np

from knockon.model.arrays import Flags, Floats, Ints

# Rungs of a ladder.
DUE = 0  # within three months
DUE_NEXT = 1  # in the quarter after that
LONG_TERM = -1


def ladder(quarter: Floats, owner: Ints, amount: Floats, rungs: int, owners: int) -> Floats:
    """Amounts added up by the quarter in which they are due, from 1, and by owner.

    >>> ladder(np.array([1.0, 9.0]), np.array([0, 0]), np.array([5.0, 7.0]), rungs=3, owners=1).ravel()
    array([5., 0., 7.])
    """
    amounts = np.zeros((rungs, owners))
    rung = quarter.clip(1, rungs).astype(np.int64) - 1
    np.add.at(amounts, (rung, owner), amount)
    return amounts


def shorten(ladders: Floats, where: Flags) -> None:
    """A quarter passes and what matures is renewed for one quarter only. Elsewhere renewals keep the ladder's shape.

    >>> debt = np.array([[8.0], [6.0], [9.0]])
    >>> shorten(debt, np.array([True]))
    >>> debt.ravel()
    array([14.,  9.,  0.])
    """
    if where.any():
        chosen = ladders[:, where]
        chosen[DUE_NEXT] += chosen[DUE]
        ladders[:, where] = np.vstack([chosen[DUE_NEXT:], np.zeros_like(chosen[DUE])])


def repay(ladders: Floats, amount: Floats) -> None:
    """Take an amount off each ladder, the earliest first.

    >>> debt = np.array([[8.0], [6.0], [9.0]])
    >>> repay(debt, np.array([10.0]))
    >>> debt.ravel()
    array([0., 4., 9.])
    """
    where = amount > 0
    if where.any():
        due_so_far = np.cumsum(ladders[:, where], axis=0)
        unpaid_so_far = (due_so_far - amount[where]).clip(0)
        ladders[:, where] = np.diff(unpaid_so_far, axis=0, prepend=0)
