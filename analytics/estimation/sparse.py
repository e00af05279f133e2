"""Sparse networks that meet the totals: minimum density, and random ones of a chosen density."""

from dataclasses import dataclass

import numpy as np

from knockon.analytics.estimation.flow import NEGLIGIBLE, feasible_flow
from knockon.analytics.estimation.scaling import nearest
from knockon.model.arrays import Flags, Floats, Ints
from knockon.model.errors import InputError
from knockon.model.network import Network
from knockon.model.schema import MOST_EXPOSURES

ATTEMPTS = 20


@dataclass(frozen=True)
class Totals:
    """What is left to place, and where it may not go."""

    assets: Floats
    liabilities: Floats
    closed: Ints  # lender * n + borrower, sorted: the diagonal, and pairs whose exposure is reported

    @property
    def size(self) -> int:
        return self.assets.size

    @property
    def possible(self) -> int:
        lender, borrower = np.divmod(self.closed, self.size)
        shut = (self.assets[lender] > 0) & (self.liabilities[borrower] > 0)
        return int((self.assets > 0).sum()) * int((self.liabilities > 0).sum()) - int(shut.sum())

    def open_pairs(self, lenders: Ints | None = None) -> Flags:
        lenders = np.arange(self.size) if lenders is None else lenders
        allowed = np.outer(self.assets[lenders] > 0, self.liabilities > 0)
        start, stop = np.searchsorted(self.closed, [lenders[0] * self.size, (lenders[-1] + 1) * self.size])
        allowed.ravel()[self.closed[start:stop] - lenders[0] * self.size] = False
        return allowed

    def check_dense(self) -> None:
        if self.size**2 > MOST_EXPOSURES:
            raise InputError(
                f"A dense estimate for {self.size:,} institutions is past the limit of {MOST_EXPOSURES:,} exposures",
                "Use --method=min-density or --method=sample with a low --density, or consolidate first.",
            )


def network_of(size: int, keys: Ints, amounts: Floats) -> Network:
    order = np.argsort(keys, kind="stable")
    return Network.from_rows(size, *np.divmod(keys[order], size), amounts[order])


def min_density(totals: Totals, random: np.random.Generator) -> Network:
    """The sparsest of several draws, after Anand, Craig and von Peter (2015)."""
    draws = (_load_links(totals, random) for _ in range(ATTEMPTS if totals.size <= 500 else 1))
    return min(draws, key=lambda network: len(network.amount))


def sample(totals: Totals, density: float, random: np.random.Generator) -> Network:
    """A backbone from `_load_links`, which makes the totals reachable; then more links, drawn without replacement
    with weights a[i] * l[j]; then independent exponential weights on all links, scaled to the totals by RAS.
    """
    size, wanted = totals.size, round(density * totals.possible)
    if wanted > MOST_EXPOSURES:
        raise InputError(f"That density gives {wanted:,} exposures, past the limit of {MOST_EXPOSURES:,}", "Lower it.")
    backbone = _load_links(totals, random)
    fixed = backbone.lender * size + backbone.borrower
    rest = Totals(totals.assets, totals.liabilities, np.union1d(totals.closed, fixed))
    more = max(0, wanted - fixed.size)
    keys, clocks, latest = np.empty(0, np.int64), np.empty(0), np.inf
    for lenders in np.array_split(np.arange(size), max(1, size * size // 2_000_000)) if more else ():
        with np.errstate(divide="ignore"):
            clock = random.standard_exponential((lenders.size, size)) / np.outer(
                totals.assets[lenders], totals.liabilities
            )
        early = np.flatnonzero(rest.open_pairs(lenders) & (clock < latest))
        keys, clocks = np.append(keys, lenders[0] * size + early), np.append(clocks, clock.ravel()[early])
        if keys.size > more:
            first = np.argpartition(clocks, more - 1)[:more]
            keys, clocks, latest = keys[first], clocks[first], clocks[first].max()
    keys = np.sort(np.append(fixed, keys))
    prior = network_of(size, keys, random.standard_exponential(keys.size))
    return network_of(size, keys, nearest(prior, totals.assets, totals.liabilities))


def _load_links(totals: Totals, random: np.random.Generator) -> Network:
    """Draw a link and load it as fully as its two ends allow, until nothing is left.

    A link's chance is proportional to max(a/l, l/a) in what its ends have left, so small banks meet large ones.
    """
    size, closed = totals.size, set(totals.closed.tolist())
    unit = totals.assets.sum()
    left, links = np.stack([totals.assets, totals.liabilities]) / unit, dict[int, float]()
    spent = NEGLIGIBLE * left

    def load(lender: int, borrower: int, amount: float) -> None:
        links[lender * size + borrower] = links.get(lender * size + borrower, 0.0) + amount

    def use(lender: int, borrower: int, amount: float) -> None:
        for side, bank in enumerate((lender, borrower)):
            rest = left[side, bank] - amount
            left[side, bank] = rest if rest > max(spent[side, bank], NEGLIGIBLE * amount) else 0

    misses = 0
    while (lenders := np.flatnonzero(left[0])).size and (borrowers := np.flatnonzero(left[1])).size:
        if misses < 30:
            at = _draw(left[0, lenders], left[1, borrowers], random)
            lender, borrower = int(lenders[at[0]]), int(borrowers[at[1]])
        else:
            pairs = ((int(i), int(j)) for i in random.permutation(lenders) for j in borrowers)
            stuck = int(lenders[0]), int(borrowers[0])
            lender, borrower = next((pair for pair in pairs if pair[0] * size + pair[1] not in closed), stuck)
        amount = min(left[0, lender], left[1, borrower])
        if lender * size + borrower not in closed:
            load(lender, borrower, amount)
            misses = 0
        elif (misses := misses + 1) <= 30:
            continue
        elif amount > NEGLIGIBLE:
            # Only closed pairs are left, so the amount goes round through a link that is already there.
            detours = [k for k in links if not {k // size * size + borrower, lender * size + k % size} & closed]
            if not detours:
                return _by_flow(totals)
            detour = max(detours, key=lambda key: round(links[key], 12))
            amount = min(amount, links[detour])
            load(detour // size, borrower, amount)
            load(lender, detour % size, amount)
            links[detour] -= amount
            if links[detour] <= NEGLIGIBLE * amount:
                del links[detour]
        use(lender, borrower, amount)
    keys = np.array(sorted(links), np.int64)
    return _polished(network_of(size, keys, unit * np.array([links[key] for key in keys])), totals)


def _polished(network: Network, totals: Totals) -> Network:
    """Rounding in the large banks' sums can land on a small one. RAS on the same links spreads it out again."""
    sums, wanted = np.append(network.claims, network.owed), np.append(totals.assets, totals.liabilities)
    if np.allclose(sums, wanted, rtol=1e-11, atol=0):
        return network
    keys = network.lender * network.size + network.borrower
    return network_of(network.size, keys, nearest(network, totals.assets, totals.liabilities))


def _draw(assets: Floats, liabilities: Floats, random: np.random.Generator) -> tuple[int, int]:
    """a/l + l/a is a sum of two products, so it is drawn in O(n). Rejection then turns the sum into the maximum."""
    ways = [(np.cumsum(assets), np.cumsum(1 / liabilities)), (np.cumsum(1 / assets), np.cumsum(liabilities))]
    mass = [rows[-1] * columns[-1] for rows, columns in ways]
    while True:
        which, row, column, accept = random.random(4)
        rows, columns = ways[int(which * sum(mass) > mass[0])]
        lender, borrower = int(rows.searchsorted(row * rows[-1])), int(columns.searchsorted(column * columns[-1]))
        ratio = assets[lender] / liabilities[borrower]
        if accept * (ratio + 1 / ratio) <= max(ratio, 1 / ratio):
            return lender, borrower


def _by_flow(totals: Totals) -> Network:
    """Where no detour helps, the flow check either finds a matrix or names those who make it impossible."""
    totals.check_dense()
    keys = np.flatnonzero(totals.open_pairs())
    flow = feasible_flow(network_of(totals.size, keys, np.ones(keys.size)), totals.assets, totals.liabilities).amount
    return network_of(totals.size, keys[flow > 0], flow[flow > 0])
