"""Whether any matrix with a given pattern meets the totals, by maximum flow from lenders to borrowers.

scipy's maximum flow takes only 32-bit integers, which cannot hold totals to 1e-9 when banks differ
a millionfold, and networkx's is too slow for a dense pattern. So this is Dinic's method on floats.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from knockon.model.arrays import Flags, Floats, Ints, add_up
from knockon.model.network import Network

NEGLIGIBLE = 1e-13
UNMET = 1e-10


class Infeasible(Exception):
    """These lenders must lend more than all the borrowers open to them can borrow, or the other way round."""

    def __init__(self, lenders: Flags, borrowers: Flags, lenders_short: bool = True) -> None:
        super().__init__(lenders, borrowers, lenders_short)
        self.lenders, self.borrowers, self.lenders_short = lenders, borrowers, lenders_short


@dataclass(frozen=True)
class Flow:
    amount: Floats  # one matrix that meets the totals
    usable: Flags  # the entries that are positive in some such matrix


def feasible_flow(pattern: Network, assets: Floats, liabilities: Floats) -> Flow:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size, lender, borrower = pattern.size, pattern.lender, pattern.borrower
    floor = NEGLIGIBLE * np.minimum(assets[lender], liabilities[borrower])
    arrays = pattern.lender_starts, lender, borrower, pattern.borrower_starts, pattern.by_borrower
    amount = _dinic(*arrays, assets, liabilities, floor)
    # Lenders are nodes 0 to n - 1 and borrowers n to 2n - 1. Flow can be added anywhere and taken back where it is.
    back = amount > 100 * floor
    tails, heads = np.append(lender, size + borrower[back]), np.append(size + borrower, lender[back])
    residual = coo_array((np.ones(tails.size, bool), (tails, heads)), shape=(2 * size, 2 * size)).tocsr()
    unlent = assets - add_up(lender, amount, size) > UNMET * assets + NEGLIGIBLE * assets.sum()
    unborrowed = liabilities - add_up(borrower, amount, size) > UNMET * liabilities + NEGLIGIBLE * assets.sum()
    if unlent.any() and unborrowed.any():
        forward = _reached(residual, np.flatnonzero(unlent))
        backward = _reached(residual.T.tocsr(), size + np.flatnonzero(unborrowed))
        if forward[:size].sum() <= backward[size:].sum():
            raise Infeasible(forward[:size], forward[size:])
        raise Infeasible(backward[:size], backward[size:], lenders_short=False)
    _, group = connected_components(residual, connection="strong")
    # A bank too small to register in the flow keeps all of its entries.
    unseen = (add_up(lender, back, size) == 0)[lender] | (add_up(borrower, back, size) == 0)[borrower]
    return Flow(amount, (group[lender] == group[size + borrower]) | unseen)


def _reached(graph: object, starts: Ints) -> Flags:
    from scipy.sparse.csgraph import dijkstra

    return np.isfinite(dijkstra(graph, indices=starts, unweighted=True, min_only=True))


@njit(cache=True, nogil=True)
def _dinic(
    lender_starts: Ints,
    lender: Ints,
    borrower: Ints,
    borrower_starts: Ints,
    by_borrower: Ints,
    assets: Floats,
    liabilities: Floats,
    floor: Floats,
) -> Floats:
    size = assets.size
    flow, left = np.zeros(lender.size), np.concatenate((assets, liabilities))
    spent = NEGLIGIBLE * left
    first = np.concatenate((lender_starts[:-1], borrower_starts[:-1]))
    last = np.concatenate((lender_starts[1:], borrower_starts[1:]))
    queue, nodes, entries = np.empty(2 * size, np.int64), np.empty(2 * size + 1, np.int64), np.empty(2 * size, np.int64)
    while True:
        sources = np.flatnonzero(left[:size] > spent[:size])
        level = np.full(2 * size, -1)
        level[sources], queue[: sources.size] = 0, sources
        head, tail, open_sink = 0, sources.size, False
        while head < tail:
            node = queue[head]
            head += 1
            open_sink |= node >= size and left[node] > spent[node]
            for at in range(first[node], last[node]):
                entry = at if node < size else by_borrower[at]
                other = size + borrower[entry] if node < size else lender[entry]
                if level[other] < 0 and (node < size or flow[entry] > floor[entry]):
                    level[other], queue[tail] = level[node] + 1, other
                    tail += 1
        if not open_sink:
            return flow
        cursor = first.copy()
        for source in sources:
            depth, nodes[0] = 0, source
            while depth >= 0 and left[source] > spent[source]:
                node = nodes[depth]
                if node >= size and left[node] > spent[node]:
                    push = min(left[source], left[node])
                    for step in range(1, depth, 2):
                        push = min(push, flow[entries[step]])
                    for step in range(depth):
                        flow[entries[step]] += -push if step % 2 else push
                    left[source] -= push
                    left[node] -= push
                    depth = 0
                elif cursor[node] == last[node]:
                    level[node] = -1
                    depth -= 1
                else:
                    entry = cursor[node] if node < size else by_borrower[cursor[node]]
                    other = size + borrower[entry] if node < size else lender[entry]
                    if level[other] == level[node] + 1 and (node < size or flow[entry] > floor[entry]):
                        entries[depth], nodes[depth + 1] = entry, other
                        depth += 1
                    else:
                        cursor[node] += 1
