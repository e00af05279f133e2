"""The exposure matrix X[lender, borrower], sparse, in the forms that the kernels need."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from knockon.model.arrays import Floats, Ints, add_up

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Network:
    """One entry for each pair, ordered by lender and then borrower."""

    size: int
    lender: Ints
    borrower: Ints
    amount: Floats
    pair_of_row: Ints  # the entry to which each row of the exposures table belongs

    @classmethod
    def from_rows(cls, size: int, lender: Ints, borrower: Ints, amount: Floats) -> "Network":
        """Add up rows that are already ordered by lender and borrower."""
        first = np.diff(lender * size + borrower, prepend=-1) > 0
        pair = np.cumsum(first) - 1
        return cls(size, lender[first], borrower[first], add_up(pair, amount, int(first.sum())), pair)

    @classmethod
    def from_dense(cls, matrix: Floats) -> "Network":
        lender, borrower = np.nonzero(matrix)
        return cls(len(matrix), lender, borrower, matrix[lender, borrower], np.arange(lender.size))

    @cached_property
    def lender_starts(self) -> Ints:
        """Lender i's entries are lender_starts[i] to lender_starts[i + 1]."""
        return np.searchsorted(self.lender, np.arange(self.size + 1))

    @cached_property
    def by_borrower(self) -> Ints:
        """The entries, ordered by borrower."""
        return np.argsort(self.borrower, kind="stable")

    @cached_property
    def borrower_starts(self) -> Ints:
        return np.searchsorted(self.borrower[self.by_borrower], np.arange(self.size + 1))

    @cached_property
    def creditors(self) -> Ints:
        """The lenders, ordered by borrower."""
        return self.lender[self.by_borrower]

    @cached_property
    def claims(self) -> Floats:
        return add_up(self.lender, self.amount, self.size)

    @cached_property
    def owed(self) -> Floats:
        return add_up(self.borrower, self.amount, self.size)

    def with_amounts(self, amount: Floats) -> "Network":
        return Network(self.size, self.lender, self.borrower, amount, self.pair_of_row)

    def claims_on(self, borrowers: Ints) -> Ints:
        """The entries in which these institutions are the borrower."""
        return self.by_borrower[_spans(self.borrower_starts, borrowers)]

    def claims_of(self, lenders: Ints) -> Ints:
        """The entries in which these institutions are the lender."""
        return _spans(self.lender_starts, lenders)

    def find(self, lender: Ints, borrower: Ints) -> Ints:
        """The entry of each pair, or -1 where there is none."""
        keys, wanted = np.append(self.lender * self.size + self.borrower, self.size**2), lender * self.size + borrower
        found = np.searchsorted(keys, wanted)
        return np.where(keys[found] == wanted, found, -1)

    def matrix(self) -> "csr_array":
        from scipy.sparse import csr_array

        return csr_array((self.amount, self.borrower, self.lender_starts), shape=(self.size, self.size), copy=True)


def _spans(starts: Ints, chosen: Ints) -> Ints:
    counts = starts[chosen + 1] - starts[chosen]
    return np.repeat(starts[chosen] - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
