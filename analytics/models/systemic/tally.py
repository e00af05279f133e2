"""Add up the outcomes of a stream of scenarios, in bounded memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numba import njit

from knockon.analytics.models.systemic.equilibrium import AT_BOOK_PRICE, Banks, solve
from knockon.analytics.models.systemic.scenarios import Chunk
from knockon.analytics.solvers.parallel import each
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
    """`sales` is used up: it becomes each bank's share of all sales."""
    count, size = losses.shape
    sums, squares = np.zeros((len(MEASURES), size)), np.zeros((WITH_ERRORS, size))
    crossed, current = np.zeros((WITH_ERRORS, size)), np.zeros((WITH_ERRORS, size))
    sizes, by_number, totals = np.zeros(3), np.zeros(size + 1), np.zeros(count)
    involved, together = np.zeros((size + 1, size)), np.zeros((size, size))
    fallen, marked_down, known = np.empty(size, np.int64), np.empty((count, size)), (capital < np.inf) * 1.0
    for first in range(0, count, cluster):
        members, eventful = min(cluster, count - first), False
        for scenario in range(first, first + members):
            defaults, sold, total = 0, 0.0, 0.0
            for bank in range(size):
                loss, own = losses[scenario, bank], prices[scenario] + premium[bank]
                own = 1.0 if own > 1 else floor if own < floor else own
                marked_down[scenario, bank] = (1 - own) * (illiquid[bank] - loss) * known[bank]
                current[5, bank] += final_loss[scenario, bank]
                sums[7, bank] += loss
                sums[8, bank] += marked_down[scenario, bank]
                total += loss
                sold += sales[scenario, bank]
                fallen[np.uint64(defaults)] = bank
                defaults += causes[scenario, bank] > 0
            totals[scenario], part = total, 1 / sold if sold > 0 else 0.0
            for bank in range(size):
                sales[scenario, bank] *= part
            by_number[defaults] += 1
            eventful |= defaults > 0
            for at in range(defaults):
                bank = fallen[at]
                current[0, bank] += 1
                current[causes[scenario, bank] % AT_BOOK_PRICE, bank] += 1  # the causes are numbered as MEASURES
                current[4, bank] += causes[scenario, bank] >= AT_BOOK_PRICE
                current[6, bank] += final_loss[scenario, bank] - capital[bank]
                sums[9, bank] += 1 - paid[scenario, bank]
                involved[defaults, bank] += 1
                for other in range(size):
                    together[bank, other] += causes[scenario, other] > 0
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
    return (
        sizes,
        sums,
        squares,
        crossed,
        by_number,
        involved,
        together,
        marked_down.T @ sales,
        np.array([prices.sum()]),
        totals,
    )
