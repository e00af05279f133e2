"""What the scenario kernel reads, works on and writes. They are named tuples, which numba can compile."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knockon.model.arrays import Flags, Floats, Ints

LANES = 128  # the scenarios that are solved side by side
SOLVENT = -1  # the round of default of a bank that pays in full


class Claims(NamedTuple):
    """The interbank matrix, sparse. Lender i's claims are the entries from starts[i] to starts[i + 1]."""

    starts: Ints
    borrowers: Ints
    amounts: Floats


class Market(NamedTuple):
    """The market for illiquid assets."""

    alpha: float  # equation 16: the fall in log price for each unit sold
    floor: float  # the price if all were sold
    premium: Floats  # equation 13: each bank's price over the average, (mean risk weight - its own) * kappa
    one_price: bool  # no bank has a premium


class Banks(NamedTuple):
    """The system before any loss. A bank with blank capital has infinite capital here, and nothing to sell."""

    known: Flags  # its capital is not blank
    capital: Floats
    illiquid: Floats
    liquid: Floats
    owed: Floats  # to other banks
    max_leverage: Floats  # illiquid assets over equity at the minimum ratio: 1 / (minimum ratio * risk weight)
    greatest_loss: Floats  # a larger loan loss is an error in the input
    tolerance: Floats  # equity this far below zero is rounding
    sale_tolerance: Floats  # and so is a sale this small
    bankruptcy_cost: float
    claims: Claims
    market: Market


class Outcomes(NamedTuple):
    """The equilibria: a row for each scenario and, except in `price`, a column for each bank."""

    price: Floats
    loss: Floats  # capital less final equity, which is net of the bankruptcy cost
    cause: NDArray[np.int8]  # of its default, as in equations.py; 0 for a survivor
    paid: Floats  # the share of its interbank debt
    sale: Floats


class Lanes(NamedTuple):
    """The scenarios whose price is still sought, a lane each. The lane is the last axis, so that loops vectorise."""

    scenario: NDArray[np.uint32]  # unsigned, which spares numba its check for negative positions
    price: Floats
    log_price: Floats
    # A row for each bank:
    book: Floats  # illiquid assets, less the loan loss
    net_debt: Floats  # all debts, less liquid assets and interbank receipts: equity is price * book - net_debt
    break_even: Floats  # the price at which equity is zero
    sale: Floats

    @classmethod
    def empty(cls, banks: int) -> "Lanes":
        """Room for one block of scenarios."""
        return cls(
            scenario=np.empty(LANES, np.uint32),
            price=np.empty(LANES),
            log_price=np.empty(LANES),
            book=np.empty((banks, LANES)),
            net_debt=np.empty((banks, LANES)),
            break_even=np.empty((banks, LANES)),
            sale=np.empty((banks, LANES)),
        )


class Supply(NamedTuple):
    """All banks' sales near each lane's present price, as a function of q = 1 / price."""

    inverse_price: Floats
    sold: Floats
    slope: Floats  # of sales in q
    kink: Floats  # the next price at which a bank has sold everything, and the slope falls

    @classmethod
    def empty(cls) -> "Supply":
        """Room for one block of scenarios."""
        return cls(*np.empty((len(cls._fields), LANES)))


class Clearing(NamedTuple):
    """The interbank payments of a block of scenarios."""

    # A row for each scenario of the block, and a column for each bank:
    paid: Floats  # the share of its interbank debt
    shortfall: Floats  # what its borrowers leave unpaid
    default_round: Ints
    # For the one scenario at hand, if all borrowers paid in full:
    equity: Floats  # with the tolerance added
    estate: Floats  # what its interbank creditors could share
    pass_through: Floats  # 1: outside debt is senior, so all of a shortfall comes off the estate

    @classmethod
    def in_full(cls, banks: int) -> "Clearing":
        """Every bank pays all that it owes."""
        return cls(
            paid=np.ones((LANES, banks)),
            shortfall=np.zeros((LANES, banks)),
            default_round=np.full((LANES, banks), SOLVENT),
            equity=np.empty(banks),
            estate=np.empty(banks),
            pass_through=np.ones(banks),
        )
