"""Add up the outcomes of a stream of scenarios, in bounded memory."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numba import njit

from knockon.analytics.models.systemic.equations import (
    AT_BOOK_PRICE,
    FIRE_SALE,
    FUNDAMENTAL,
    bank_price,
    inlined,
    markdown,
)
from knockon.analytics.models.systemic.equilibrium import read_only, solve
from knockon.analytics.models.systemic.records import Banks, Outcomes
from knockon.analytics.models.systemic.scenarios import Chunk
from knockon.analytics.solvers.parallel import each
from knockon.model.arrays import Floats

CAUSES = ("pd_fundamental", "pd_fire_sale", "pd_contagion")
WITH_ERRORS = ("pd", *CAUSES, "pd_contagion_without_fire_sales", "expected_loss", "expected_deficit")
MEASURES = (*WITH_ERRORS, "loan_loss", "price_loss", "unpaid_share")

# The row of each measure, for the kernel.
_PD = MEASURES.index("pd")
_PD_FUNDAMENTAL = MEASURES.index("pd_fundamental")
_PD_FIRE_SALE = MEASURES.index("pd_fire_sale")
_PD_CONTAGION = MEASURES.index("pd_contagion")
_PD_AT_BOOK_PRICE = MEASURES.index("pd_contagion_without_fire_sales")
_LOSS = MEASURES.index("expected_loss")
_DEFICIT = MEASURES.index("expected_deficit")
_LOAN_LOSS = MEASURES.index("loan_loss")
_PRICE_LOSS = MEASURES.index("price_loss")
_UNPAID_SHARE = MEASURES.index("unpaid_share")


class Tally(NamedTuple):
    """Sums over scenarios. Scenarios that share their sector rates form a cluster, and errors are by cluster."""

    scenarios: int
    clusters: int
    squared_sizes: int  # of the clusters
    price: float
    # A row for each measure, and a column for each bank:
    sums: Floats
    squares: Floats  # of each cluster's sum
    crossed: Floats  # each cluster's sum times its size
    # How defaults come together:
    by_number: Floats  # scenarios with 0, 1, 2, … defaults
    involved: Floats  # number of defaults by bank
    together: Floats  # bank by bank
    price_blame: Floats  # holder by seller: the holder's markdowns, shared among the sellers by their sales

    @classmethod
    def empty(cls, banks: int, scenarios: int, cluster: int) -> "Tally":
        """Zero sums, for so many scenarios in clusters of that size. The last cluster may be smaller."""
        whole, rest = divmod(scenarios, cluster)
        return cls(
            scenarios=scenarios,
            clusters=whole + 1 if rest else whole,
            squared_sizes=whole * cluster**2 + rest**2,
            price=0.0,
            sums=np.zeros((len(MEASURES), banks)),
            squares=np.zeros((len(WITH_ERRORS), banks)),
            crossed=np.zeros((len(WITH_ERRORS), banks)),
            by_number=np.zeros(banks + 1),
            involved=np.zeros((banks + 1, banks)),
            together=np.zeros((banks, banks)),
            price_blame=np.zeros((banks, banks)),
        )

    def plus(self, other: "Tally") -> "Tally":
        """The tally of both sets of scenarios."""
        return Tally._make(getattr(self, name) + getattr(other, name) for name in self._fields)

    def mean(self, measure: str) -> Floats:
        """Each bank's mean of one of MEASURES."""
        return self.sums[MEASURES.index(measure)] / self.scenarios

    def error(self, measure: str) -> Floats:
        """The standard error of that mean, for one of WITH_ERRORS. It is unknown if there is only one cluster.

        With G clusters, of which cluster g has n[g] scenarios that add up to S[g],

            error = sqrt(G / (G - 1) * sum((S[g] - n[g] * mean)²)) / scenarios
        """
        row = MEASURES.index(measure)
        mean = self.mean(measure)
        if self.clusters < 2:
            return np.full_like(mean, np.nan)
        squared_deviations = self.squares[row] - 2 * mean * self.crossed[row] + mean**2 * self.squared_sizes
        return np.sqrt(squared_deviations.clip(0) * self.clusters / (self.clusters - 1)) / self.scenarios


def tally(banks: Banks, chunks: Sequence[Chunk], totals: list[Floats] | None = None, local: bool = False) -> Tally:
    """Solve every scenario, and add up the outcomes.

    `totals`, if given, receives each chunk's loan losses added up over the banks. `local` keeps the work off a cluster.
    """
    whole = None
    for part, loan_losses in each(partial(_tally_chunk, banks), chunks, "Scenarios", local):
        whole = part if whole is None else whole.plus(part)
        if totals is not None:
            totals.append(loan_losses)
    assert whole is not None
    return whole


class _Room(NamedTuple):
    """What the kernel writes beside the tally."""

    cluster_sums: Floats  # of the cluster at hand: measure by bank
    markdowns: Floats  # scenario by bank
    loan_losses: Floats  # of all banks, for each scenario


def _tally_chunk(banks: Banks, chunk: Chunk) -> tuple[Tally, Floats]:
    losses = read_only(chunk.draw())
    scenarios, size = losses.shape
    outcomes = solve(banks, losses)
    counts = Tally.empty(size, scenarios, chunk.cluster)
    room = _Room(np.zeros((len(WITH_ERRORS), size)), np.empty(losses.shape), np.empty(scenarios))
    _count(banks, losses, outcomes, chunk.cluster, counts, room)
    shares_of_sales = outcomes.sale
    counts = counts._replace(price=float(outcomes.price.sum()), price_blame=room.markdowns.T @ shares_of_sales)
    return counts, room.loan_losses


@njit(cache=True, nogil=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]
def _count(banks: Banks, losses: Floats, outcomes: Outcomes, cluster: int, counts: Tally, room: _Room) -> None:
    """`outcomes.sale` is used up: it becomes each bank's share of all sales."""
    for first in range(0, len(losses), cluster):
        members = min(cluster, len(losses) - first)
        any_default = False
        for scenario in range(first, first + members):
            _add_losses(banks, losses, outcomes, scenario, counts, room)
            _to_shares(outcomes.sale, scenario)
            defaults = _number_of_defaults(outcomes, scenario)
            counts.by_number[defaults] += 1
            if defaults > 0:
                any_default = True
                _add_defaults(banks, outcomes, scenario, defaults, counts, room)
        if any_default:
            for measure in range(len(WITH_ERRORS)):
                _close_cluster(measure, members, counts, room)
        else:
            _close_cluster(_LOSS, members, counts, room)  # the other sums are zero


@inlined
def _add_losses(banks: Banks, losses: Floats, outcomes: Outcomes, scenario: int, counts: Tally, room: _Room) -> None:
    market = banks.market
    price = outcomes.price[scenario]
    total = 0.0
    for bank in range(banks.capital.size):
        loan_loss = losses[scenario, bank]
        book = banks.illiquid[bank] - loan_loss if banks.known[bank] else 0.0
        price_loss = markdown(book, bank_price(price, market.premium[bank], market.floor))
        room.markdowns[scenario, bank] = price_loss
        room.cluster_sums[_LOSS, bank] += outcomes.loss[scenario, bank]
        counts.sums[_LOAN_LOSS, bank] += loan_loss
        counts.sums[_PRICE_LOSS, bank] += price_loss
        total += loan_loss
    room.loan_losses[scenario] = total


@inlined
def _to_shares(sales: Floats, scenario: int) -> None:
    sold = 0.0
    for bank in range(sales.shape[1]):
        sold += sales[scenario, bank]
    if sold > 0:
        for bank in range(sales.shape[1]):
            sales[scenario, bank] *= 1 / sold


@inlined
def _number_of_defaults(outcomes: Outcomes, scenario: int) -> int:
    defaults = 0
    for bank in range(outcomes.cause.shape[1]):
        defaults += outcomes.cause[scenario, bank] > 0
    return defaults


@inlined
def _add_defaults(banks: Banks, outcomes: Outcomes, scenario: int, defaults: int, counts: Tally, room: _Room) -> None:
    for bank in range(banks.capital.size):
        cause = outcomes.cause[scenario, bank]
        if cause == 0:
            continue
        room.cluster_sums[_PD, bank] += 1
        room.cluster_sums[_measure_of(cause % AT_BOOK_PRICE), bank] += 1
        room.cluster_sums[_PD_AT_BOOK_PRICE, bank] += cause >= AT_BOOK_PRICE
        room.cluster_sums[_DEFICIT, bank] += outcomes.loss[scenario, bank] - banks.capital[bank]
        counts.sums[_UNPAID_SHARE, bank] += 1 - outcomes.paid[scenario, bank]
        counts.involved[defaults, bank] += 1
        for other in range(banks.capital.size):
            counts.together[bank, other] += outcomes.cause[scenario, other] > 0


@inlined
def _measure_of(cause: int) -> int:
    if cause == FUNDAMENTAL:
        return _PD_FUNDAMENTAL
    if cause == FIRE_SALE:
        return _PD_FIRE_SALE
    return _PD_CONTAGION


@inlined
def _close_cluster(measure: int, members: int, counts: Tally, room: _Room) -> None:
    """Move a cluster's sum into the tally, with the terms that its standard error needs."""
    for bank in range(counts.sums.shape[1]):
        cluster_sum = room.cluster_sums[measure, bank]
        counts.sums[measure, bank] += cluster_sum
        counts.squares[measure, bank] += cluster_sum * cluster_sum
        counts.crossed[measure, bank] += cluster_sum * members
        room.cluster_sums[measure, bank] = 0
