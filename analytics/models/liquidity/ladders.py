"""Maturity ladders. The first axis is the quarter in which a position is due; the last is past the horizon."""

import numpy as np

from knockon.model.arrays import Flags, Floats, Ints


def ladder(quarter: Floats, owner: Ints, amount: Floats, buckets: int, owners: int) -> Floats:
    steps = np.zeros((buckets, owners))
    np.add.at(steps, (quarter.clip(1, buckets).astype(np.int64) - 1, owner), amount)
    return steps


def shorten(steps: Floats, where: Flags) -> None:
    """A quarter passes and what matures is renewed for one quarter only. Elsewhere renewals keep the ladder's shape."""
    if where.any():
        chosen = steps[:, where]
        chosen[1] += chosen[0]
        steps[:, where] = np.vstack([chosen[1:], np.zeros_like(chosen[:1])])


def repay(steps: Floats, amount: Floats) -> None:
    """Take an amount off, the earliest first."""
    where = amount > 0
    if where.any():
        steps[:, where] = np.diff((np.cumsum(steps[:, where], axis=0) - amount[where]).clip(0), axis=0, prepend=0)
