"""Add up the outcomes of a stream of scenarios, in bounded memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numba import njit

from knockon.analytics.parallel import each
from knockon.analytics.systemic.equilibrium import AT_BOOK_PRICE, CONTAGION, FIRE_SALE, Banks, solve
from knockon.analytics.systemic.scenarios import Chunk
from knockon.model.arrays import Floats

MEASURES = (
    *("pd", "pd_fundamental", "pd_fire_sale", "pd_contagion", "pd_contagion_without_fire_sales"),
    *("expected_loss", "expected_deficit", "loan_loss", "price_loss", "unpaid_share"),
)
WITH_ERRORS = 7  # the first of MEASURES


@dataclass(frozen=True)
class Tally:
    """Sums over scenarios. Scenarios that share their sector rates form a cluster, and errors are by cluster."""

    sizes: Floats  # scenarios, clusters, and the sum of the clusters' squared sizes
    sums: Floats  # measure by bank
    squares: Floats  # of each cluster's sum
    crossed: Floats  # each cluster's sum times its size
    by_number: Floats  # scenarios with 0, 1, 2, … defaults
    involved: Floats  # number of defaults by bank
    together: Floats  # bank by bank
    price_blame: Floats  # holder by seller
    price: Floats  # one element

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(ours + theirs for ours, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def scenarios(self) -> int:
        return int(self.sizes[0])

    def mean(self, measure: str) -> Floats:
        return self.sums[MEASURES.index(measure)] / self.scenarios

    def error(self, measure: str) -> Floats:
        at, mean, (_, clusters, squared_sizes) = MEASURES.index(measure), self.mean(measure), self.sizes
        spread = (self.squares[at] - 2 * mean * self.crossed[at] + mean**2 * squared_sizes).clip(0)
        return np.sqrt(spread * clusters / (clusters - 1)) / self.scenarios if clusters > 1 else mean * np.nan


def tally(banks: Banks, chunks: Sequence[Chunk], totals: list[Floats] | None = None, local: bool = False) -> Tally:
    """`totals`, if given, receives each chunk's loan losses added up over the banks."""
    whole = None
    for part, loan_losses in each(partial(_tally_chunk, banks), chunks, "Scenarios", local):
        whole = part if whole is None else whole + part
        if totals is not None:
            totals.append(loan_losses)
    assert whole is not None
    return whole


def _tally_chunk(banks: Banks, chunk: Chunk) -> tuple[Tally, Floats]:
    losses = chunk.draw()
    *parts, totals = _count(
        losses, *solve(banks, losses), banks.capital, banks.illiquid, banks.premium, banks.floor, chunk.cluster
    )
    return Tally(*parts), totals


@njit(cache=True, nogil=True, error_model="numpy")
def _count(
    losses: Floats,
    prices: Floats,
    final_loss: Floats,
    causes: np.ndarray,
    paid: Floats,
    sales: Floats,
    capital: Floats,
    illiquid: Floats,
    premium: Floats,
    floor: float,
    cluster: int,
) -> tuple[Floats, ...]:
    count, size = losses.shape
    sums, squares, crossed = (
        np.zeros((len(MEASURES), size)),
        np.zeros((WITH_ERRORS, size)),
        np.zeros((WITH_ERRORS, size)),
    )
    current, sizes, by_number, totals = np.zeros((WITH_ERRORS, size)), np.zeros(3), np.zeros(size + 1), np.zeros(count)
    involved, together, blame = np.zeros((size + 1, size)), np.zeros((size, size)), np.zeros((size, size))
    fallen, marked_down = np.empty(size, np.int64), np.empty(size)
    members, eventful = 0, False
    for scenario in range(count):
        defaults, sold, total = 0, 0.0, 0.0
        for bank in range(size):
            own = min(1.0, max(floor, prices[scenario] + premium[bank]))
            marked_down[bank] = (1 - own) * (illiquid[bank] - losses[scenario, bank]) * (capital[bank] < np.inf)
            current[5, bank] += final_loss[scenario, bank]
            sums[7, bank] += losses[scenario, bank]
            sums[8, bank] += marked_down[bank]
            total += losses[scenario, bank]
            sold += sales[scenario, bank]
            if causes[scenario, bank]:
                cause = causes[scenario, bank] % AT_BOOK_PRICE
                current[0, bank] += 1
                current[3 if cause == CONTAGION else 2 if cause == FIRE_SALE else 1, bank] += 1
                current[4, bank] += causes[scenario, bank] >= AT_BOOK_PRICE
                current[6, bank] += final_loss[scenario, bank] - capital[bank]
                sums[9, bank] += 1 - paid[scenario, bank]
                fallen[defaults], eventful = bank, True
                defaults += 1
        totals[scenario] = total
        by_number[defaults] += 1
        for first in range(defaults):
            involved[defaults, fallen[first]] += 1
            for second in range(defaults):
                together[fallen[first], fallen[second]] += 1
        for seller in range(size if sold > 0 else 0):
            part = sales[scenario, seller] / sold
            for bank in range(size if part > 0 else 0):
                blame[seller, bank] += part * marked_down[bank]
        members += 1
        if members == cluster or scenario == count - 1:
            for measure in range(0 if eventful else 5, WITH_ERRORS if eventful else 6):
                for bank in range(size):
                    value = current[measure, bank]
                    sums[measure, bank] += value
                    squares[measure, bank] += value * value
                    crossed[measure, bank] += value * members
                    current[measure, bank] = 0
            sizes[0] += members
            sizes[1] += 1
            sizes[2] += members * members
            members, eventful = 0, False
    return sizes, sums, squares, crossed, by_number, involved, together, blame.T, np.array([prices.sum()]), totals
