"""Sets of rows whose figures add up to another row's, and how easily that could happen by chance."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from math import comb

import numpy as np

from knockon.model.arrays import Flags, Floats, Ints, divide

RELATIVE_MISS = 2e-3  # a printed total may be off by this share, whatever its digits say
SCREEN_COLUMNS = 8
MOST_SETS = 20_000  # of one shape: all subsets of 14 rows, or all pairs and blocks of 200
NEAREST_SETS = 32
TRIED_PER_ROW = 4


@dataclass(frozen=True, eq=False)
class Fit:
    """How well some rows add up to a total."""

    chance: float  # that one try fits as well by coincidence
    columns: int  # that agree and are not multiples of one another
    exact: bool
    complete: bool  # no column disagrees


@dataclass(frozen=True, eq=False)
class Tries:
    """Pairs of a row and a set of parts, with the sets' sums in the screen's columns."""

    rows: Ints
    sums: Floats
    sizes: Ints
    parts: Callable[[int], Ints]  # of the pair at that position
    per_row: float  # how many sets of this shape a row is tried against


def rounding_step(values: Floats) -> float:
    """The last digit that the figures show: 0.1 for 5.2, and 1 for whole numbers. It is 0 past six decimals."""
    sample = values[np.isfinite(values)][:2000]
    for decimals in range(7):
        scaled = sample * 10**decimals
        if (np.abs(scaled - np.rint(scaled)) < 1e-6).all():
            return 10.0**-decimals
    return 0.0


def allowance(total: Floats, terms: Floats | Ints, step: Floats | float) -> Floats:
    """How far a total may be from its parts: half a step for each rounded figure, itself included."""
    rounding = np.where(terms > 1, (terms + 1) / 2 * step, 0)
    # A total may be shown without the decimals of its parts.
    coarser = np.where((total == np.rint(total)) & (np.asarray(step) < 1) & (np.abs(total) >= 10), 0.5, 0)
    return np.maximum(rounding + coarser, RELATIVE_MISS * np.abs(total))


def _grain(values: Floats, step: float) -> float:
    """The greatest common divisor of the figures: round numbers add up to one another far more easily."""
    sample = np.abs(values[np.isfinite(values)][:2000])
    if not step or not sample.any() or sample.max() / step > 1e15:
        return 1e-9 * float(sample.max(initial=1e-300))
    return float(np.gcd.reduce(np.rint(sample / step).astype(np.int64))) * step


class Figures:
    """A table's amounts, a row each. A blank in a total is never compared.

    A blank in a part is zero if `blank_is_zero`, and otherwise may hide a figure that the total includes.
    """

    def __init__(self, values: Floats, blank_is_zero: bool) -> None:
        self.values = values
        self.filled = np.nan_to_num(values)
        self.hidden = np.zeros(values.shape, bool) if blank_is_zero else np.isnan(values)
        self.of_one_kind = blank_is_zero  # each column is an owner's amounts
        width = values.shape[1]
        if blank_is_zero or width > 4 * SCREEN_COLUMNS:
            amounts = self.filled[self.filled != 0]
            self.step = np.full(width, rounding_step(amounts))
            self.grain = np.full(width, _grain(amounts, self.step[0]))
        else:
            self.step = np.array([rounding_step(column) for column in values.T])
            self.grain = np.array([_grain(column, step) for column, step in zip(values.T, self.step, strict=True)])
        # Tries are first screened on a few columns. A wide table's are added up in bands.
        starts = np.unique(np.linspace(0, width, SCREEN_COLUMNS, endpoint=False).astype(int))
        self.screen = np.add.reduceat(self.filled, starts, axis=1)
        self._screen_blank = np.logical_or.reduceat(np.isnan(values), starts, axis=1)
        self._screen_hidden = np.logical_or.reduceat(self.hidden.any(axis=0), starts)
        self._screen_step = np.add.reduceat(self.step, starts)
        self._screen_grain = np.minimum.reduceat(self.grain, starts)
        self._fullest = np.lexsort([-np.abs(self.screen).sum(axis=0), -np.count_nonzero(self.screen, axis=0)])[:2]

    def anchors(self, sums: Floats) -> list[Floats]:
        """Single figures by which to look up sets: the sum over all columns, and the fullest columns."""
        if sums.shape[1] == 1:
            return [sums[:, 0]]
        return [sums @ np.ones(sums.shape[1]), *sums[:, self._fullest].T]

    def fit(self, total: Floats, parts: Ints) -> Fit | None:
        """None unless at least two thirds of the stated columns agree."""
        block = self.filled[parts]
        sums = block.sum(axis=0)
        terms = np.count_nonzero(block, axis=0)
        miss = np.abs(total - sums)
        stated = ~np.isnan(total) & ((total != 0) | (sums != 0))
        agrees = stated & (miss <= allowance(total, terms, self.step))
        excused = self.hidden[parts].any(axis=0) & (total > sums)
        missed = stated & ~agrees & ~excused
        if not agrees.any() or 2 * missed.sum() > agrees.sum():
            return None
        exact = miss <= 1e-9 * np.abs(total)
        # A column tells nothing if its largest part alone would fit about as well.
        size = np.abs(block)
        telling = agrees & (terms > 1) & (2 * miss < size.sum(axis=0) - size.max(axis=0))
        chances = self._chances(block[:, telling], miss[telling], self.grain[telling])
        chance = float(np.prod(np.minimum(1, chances * np.where(exact[agrees].all(), 1, 3))))
        return Fit(chance * 10.0 ** min(missed.sum(), 30), len(chances), bool(exact[agrees].all()), not missed.any())

    def _chances(self, block: Floats, miss: Floats, grain: Floats) -> Floats:
        """For each column, the width of the miss against the size of a part. Columns in proportion count once."""
        if not block.size or (block == block[0]).all():
            return np.empty(0)  # a stylised system has banks of one size, and others of twice that
        size = np.abs(block).sum(axis=0)
        chances = (2 * miss + grain) * np.count_nonzero(block, axis=0) / size
        by_chance = np.argsort(chances)
        shares = (block[:50] / size).round(3)[:, by_chance]
        _, distinct, alike = np.unique(shares, axis=1, return_index=True, return_counts=True)
        # Where several owners have the same shares, those were set and not measured, and are likely to be round.
        return np.maximum(chances[by_chance[distinct]], np.where(self.of_one_kind & (alike > 1), 0.5, 0))

    def promising(self, tries: Tries, always: Flags, limit: float) -> Ints:
        """The positions of the tries that deserve a full comparison. Rows in `always` need no unlikely fit."""
        total = self.screen[tries.rows]
        miss = np.abs(total - tries.sums)
        sizes = tries.sizes[:, np.newaxis]
        stated = ~self._screen_blank[tries.rows] & ((total != 0) | (miss != 0))
        agrees = stated & (miss <= allowance(total, sizes + 1, self._screen_step))
        missed = stated & ~agrees & ~(self._screen_hidden & (total > tries.sums))
        window = divide((2 * miss + self._screen_grain) * sizes, np.abs(total), 1.0)
        chance = np.where(agrees, np.minimum(window, 1), 1).prod(axis=1)
        fits = (2 * missed.sum(axis=1) <= agrees.sum(axis=1)) & (agrees.any(axis=1) | ~stated.any(axis=1))
        found = np.flatnonzero(fits & (always[tries.rows] | (chance * tries.per_row < limit)))
        found = found[np.lexsort([miss[found].sum(axis=1), tries.rows[found]])]
        rank = np.arange(len(found)) - np.searchsorted(tries.rows[found], tries.rows[found])
        return found[rank < TRIED_PER_ROW]


def nearest(among: Floats, wanted: Floats) -> Ints:
    """The position in `among` of the value that is nearest to each one wanted."""
    order = np.argsort(among, kind="stable")
    ranked = among[order]
    return order[np.searchsorted((ranked[1:] + ranked[:-1]) / 2, wanted)]


def adjacent_runs(figures: Figures, rows: Ints, leaves: Ints, named: Flags) -> Iterator[Tries]:
    """For each row, the run of leaves just above it, and just below it, that comes nearest to its figures."""
    running = np.vstack([np.zeros(figures.screen.shape[1]), np.cumsum(figures.screen[leaves], axis=0)])
    # A run also ends naturally where the leaves are interrupted.
    breaks = np.concatenate([[0], np.flatnonzero(np.diff(leaves) > 1) + 1, [len(leaves)]])
    for sign, side in ((-1, "left"), (1, "right")):
        near = np.searchsorted(leaves, rows, side)  # type: ignore[call-overload]
        chosen = [np.flatnonzero(named[rows])]
        ends = []
        at_break = np.searchsorted(breaks, near[chosen[0]], side) + min(sign, 0)  # type: ignore[call-overload]
        ends.append(breaks[at_break.clip(0, len(breaks) - 1)])
        slack = figures.step.sum()
        for line, own in zip(figures.anchors(running), figures.anchors(figures.screen[rows]), strict=True):
            far = nearest(line, line[near] + sign * own)
            miss = np.abs(sign * (line[far] - line[near]) - own)
            close = np.flatnonzero(miss <= RELATIVE_MISS * np.abs(own) + slack * (np.abs(far - near) + 1))
            chosen.append(close)
            ends.append(far[close])
        at, far = np.divmod(np.unique(np.concatenate(chosen) * len(running) + np.concatenate(ends)), len(running))
        onward = sign * (far - near[at]) > 0
        at = at[onward]
        far = far[onward]
        yield _blocks(rows[at], np.minimum(near[at], far), np.maximum(near[at], far), leaves, running, 2)


def _blocks(rows: Ints, starts: Ints, ends: Ints, leaves: Ints, running: Floats, per_row: float) -> Tries:
    return Tries(
        rows, running[ends] - running[starts], ends - starts, lambda at: leaves[starts[at] : ends[at]], per_row
    )


def all_others(figures: Figures, rows: Ints, leaves: Ints) -> Tries:
    """Each of the largest rows against every other leaf."""
    rows = rows[np.argsort(-np.abs(figures.screen[rows]).sum(axis=1), kind="stable")[:NEAREST_SETS]]
    is_leaf = np.isin(rows, leaves)
    sums = figures.screen[leaves].sum(axis=0) - figures.screen[rows] * is_leaf[:, np.newaxis]
    return Tries(rows, sums, len(leaves) - is_leaf, lambda at: leaves[leaves != rows[at]], 1)


def scattered_sets(figures: Figures, rows: Ints, leaves: Ints, groupings: Sequence[Ints]) -> Iterator[Tries]:
    """Sets that stand anywhere: rows with one label, and in a short table any block or any few rows."""
    screen = figures.screen[leaves]
    for codes in groupings:
        yield from _same_label(figures, rows, leaves, codes, len(groupings))
    if comb(len(leaves), 2) <= MOST_SETS:
        starts, ends = np.triu_indices(len(leaves) + 1, 2)
        running = np.vstack([np.zeros(screen.shape[1]), np.cumsum(screen, axis=0)])
        which, block = _near_sets(figures, rows, running[ends] - running[starts])
        yield _blocks(which, starts[block], ends[block], leaves, running, len(starts))
    for members in small_subsets(len(leaves)):
        yield _subsets(figures, rows, leaves[members], sum(comb(len(leaves), k + 1) for k in range(members.shape[1])))


def _subsets(figures: Figures, rows: Ints, members: Ints, per_row: int) -> Tries:
    sums = figures.screen[members].sum(axis=1)
    which, subset = _near_sets(figures, rows, sums)
    return Tries(which, sums[subset], np.full(len(which), members.shape[1]), lambda at: members[subset[at]], per_row)


@lru_cache(maxsize=32)
def small_subsets(count: int) -> list[Ints]:
    """All pairs, all triples and so on of that many rows, while there are few enough."""
    found = []
    for size in range(2, count):
        if comb(count, size) > MOST_SETS:
            break
        found.append(np.array(list(combinations(range(count), size))))
    return found


def _same_label(figures: Figures, rows: Ints, leaves: Ints, codes: Ints, groupings: int) -> Iterator[Tries]:
    count = codes.max() + 1
    sums = np.column_stack([np.bincount(codes[leaves], column, count) for column in figures.screen[leaves].T]).astype(
        float
    )
    sizes = np.bincount(codes[leaves], minlength=count)

    def tries(which: Ints, label: Ints, per_row: int) -> Tries:
        inside = (codes[which] == label) & np.isin(which, leaves)
        others = sums[label] - figures.screen[which] * inside[:, np.newaxis]

        def parts(at: int) -> Ints:
            return leaves[(codes[leaves] == label[at]) & (leaves != which[at])]

        return Tries(which, others, sizes[label] - inside, parts, per_row)

    # A sum is about half of its own label's rows, or else as large as another label's.
    own = figures.anchors(figures.screen[rows])[0]
    of_label = figures.anchors(sums)[0]
    large = rows[np.abs(own) >= 0.3 * np.abs(of_label[codes[rows]])]
    yield tries(large, codes[large], groupings)
    label = nearest(of_label, own)
    close = np.abs(of_label[label] - own) <= 0.1 * np.abs(own)
    yield tries(rows[close], label[close], groupings * int(count))


def _near_sets(figures: Figures, rows: Ints, sums: Floats) -> tuple[Ints, Ints]:
    """Pairs of a row and a set, for the sets whose sums are nearest to the row."""
    if not len(sums):
        return rows[:0], rows[:0]
    pairs = []
    for line, own in zip(figures.anchors(sums)[:2], figures.anchors(figures.screen[rows]), strict=False):
        order = np.argsort(line)
        around = np.searchsorted(line[order], own)[:, np.newaxis] + np.arange(-NEAREST_SETS, NEAREST_SETS)
        sets = order[around.clip(0, len(order) - 1)]
        close = np.abs(line[sets] - own[:, np.newaxis]) <= 0.25 * np.abs(own[:, np.newaxis])
        pairs.append((rows[:, np.newaxis] * len(sums) + sets)[close])
    return np.divmod(np.unique(np.concatenate(pairs)), len(sums))
