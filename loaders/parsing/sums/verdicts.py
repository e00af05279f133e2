"""Which rows of a table are sums of others, and how sure that is.

A row is certain to be a sum if its name says so and it adds up, if a grand total adds up only without it, or if the
fit is too good for a coincidence. The fit alone is never enough for a row that equals just two others.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from knockon.loaders.parsing.cells.labels import Naming
from knockon.loaders.parsing.sums.search import (
    Figures,
    Fit,
    Tries,
    adjacent_runs,
    all_others,
    scattered_sets,
    small_subsets,
)
from knockon.model.arrays import Flags, Floats, Ints

# Bounds on the number of such fits that chance alone would give in a table.
CERTAIN = 1e-4
UNLIKELY = 0.01
SUSPECT = 0.05
FEW_ROWS = 7
SHORT_TABLE = 30
MOST_PASSES = 12
LARGEST_BREAKDOWN = 30


@dataclass(frozen=True, eq=False)
class Sum:
    """A row that equals the sum of `parts`. If it is `joint`, it does so together with others.

    If `times` is above 1, the parts add up to that many times the row: there are subtotals among them.
    `outside` are the rows that a grand total does not take in.
    """

    parts: Ints
    certain: bool
    joint: bool = False
    times: int = 1
    outside: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class _Match:
    row: int
    parts: Ints
    fit: Fit
    tries: float
    adjacent: bool  # the parts are a run just above or below the row, or all the other rows
    joint: bool = False

    @property
    def luck(self) -> float:
        """The chance that this one row finds such a fit."""
        return self.fit.chance * self.tries


def find_sums(
    values: Floats,
    naming: np.ndarray,
    groupings: Sequence[Ints] = (),
    blank_is_zero: bool = False,
    members: Flags | None = None,
) -> dict[int, Sum]:
    """The rows that are, or may be, sums of others, by position.

    `naming` has each row's `Naming`, and each of `groupings` a code for each row's label, such as its sector.
    `members` are rows that are known to be no sums.

    >>> found = find_sums(np.array([[5.0, 100], [4, 60], [9, 160]]), np.zeros(3))
    >>> found[2].parts, found[2].certain
    (array([0, 1]), False)
    """
    if not values.size:
        return {}
    search = _Search(Figures(values, blank_is_zero), naming, members)
    for _ in range(MOST_PASSES):
        if not (search.adjacent() or search.lone_members() or search.scattered(groupings) or search.breakdown()):
            break
    found = search.verdicts()
    return found | (search.hidden_subtotals(found) or search.outside_the_total(found))


class _Search:
    """Sums are taken out of the leaves as they are found, so that the next pass finds the sums of sums."""

    def __init__(self, figures: Figures, naming: np.ndarray, members: Flags | None) -> None:
        self.figures = figures
        self.naming = naming
        self.size = len(naming)
        has_figures: Flags = np.count_nonzero(figures.filled, axis=1) > 0
        self.has_figures = has_figures
        self.open = has_figures.copy() if members is None else has_figures & ~members
        self.leaf = has_figures & (naming < Naming.TOTAL)
        self.candidates = self.open.copy()
        self.largest = int(np.abs(figures.screen).sum(axis=1).argmax())
        self.claimed = np.zeros(self.size, bool)
        self.found: dict[int, _Match] = {}

    def adjacent(self) -> bool:
        rows = np.flatnonzero(self.open)
        leaves = np.flatnonzero(self.leaf)
        if not len(rows) or not len(leaves):
            return False
        runs = adjacent_runs(self.figures, rows, leaves, self.naming > Naming.PLAIN)
        matches = list(self._matches([all_others(self.figures, rows, leaves), *runs], adjacent=True))
        edges = ~self.leaf
        edges[[self.largest, *(match.row for match in matches)]] = True
        whole = {match: self._is_whole_block(match, edges) for match in matches}
        plausible = [match for match in matches if self._plausible(match, whole[match])]
        if self._waits_for({match.row for match in plausible if whole[match]} - {self.largest}):
            plausible = [match for match in plausible if match.row != self.largest]
        return self._accept(sorted(plausible, key=lambda m: (-self.naming[m.row], not whole[m], m.luck)))

    def _waits_for(self, subtotals: set[int]) -> bool:
        """Whether the largest row is the grand total once these are out. Any run that fits it now is an accident."""
        if not subtotals or not self.open[self.largest]:
            return False
        rest = np.setdiff1d(np.flatnonzero(self.leaf), [self.largest, *subtotals])
        fit = self.figures.fit(self.figures.values[self.largest], rest) if len(rest) else None
        return fit is not None and fit.complete

    def scattered(self, groupings: Sequence[Ints]) -> bool:
        rows = np.flatnonzero(self.open)
        leaves = np.flatnonzero(self.leaf)
        if not len(rows) or len(leaves) < 3:
            return False
        tries = list(scattered_sets(self.figures, rows, leaves, groupings))
        if self.found:  # a subtotal among a total's parts may stand for all the rows that no sum has taken in
            tries.append(all_others(self.figures, rows[self.claimed[rows]], leaves[~self.claimed[leaves]]))
        matches = self._matches(tries, adjacent=False)
        return self._accept(sorted((m for m in matches if self._plausible(m, False)), key=lambda match: match.luck))

    def lone_members(self) -> bool:
        """Beside other groups, one with a single member shows as two equal rows."""
        runs = [match for match in self.found.values() if match.adjacent and len(match.parts) > 1]
        if not runs:
            return False
        towards_parts = -1 if runs[0].row > runs[0].parts[0] else 1
        free = self.leaf & ~self.claimed
        values = self.figures.filled
        twins = np.flatnonzero(free[:-1] & free[1:] & (values[:-1] == values[1:]).all(axis=1))
        rows = [int(row) for row in twins + (towards_parts < 0) if self.open[row]]
        return self._accept(
            _Match(row, np.array([row + towards_parts]), Fit(1, 0, True, True), 1, True) for row in rows
        )

    def breakdown(self) -> bool:
        """A few rows that add up to all the others are subtotals, even if their members cannot be told apart."""
        leaves = np.flatnonzero(self.leaf)
        largest = min(LARGEST_BREAKDOWN, (len(leaves) - 1) // 2)
        if largest < 2:
            return False
        size = self.figures.anchors(self.figures.screen)[0]
        orders = (leaves, leaves[::-1], leaves[np.argsort(-size[leaves], kind="stable")])
        shapes = [order[np.newaxis, :count] for order in orders for count in range(2, largest + 1)]
        shapes += [leaves[members] for members in small_subsets(len(leaves)) if members.shape[1] <= min(largest, 3)]
        half = size[leaves].sum() / 2
        for sets in shapes:
            gaps = np.abs(size[sets].sum(axis=1) - half)
            rows = sets[gaps.argmin()]
            if gaps.min() > 0.01 * abs(half) or not self.open[rows].all():
                continue
            parts = np.setdiff1d(leaves, rows)
            if len(np.unique(size[rows])) == 1 and (size[parts] == size[rows[0]]).sum() >= len(rows):
                continue  # any half of a set of equal banks adds up to the other half
            fit = self.figures.fit(self.figures.filled[rows].sum(axis=0), parts)
            tries = len(sets) + 3 * largest
            named = (self.naming[rows] > Naming.PLAIN).all() and not self._are_groups(parts)
            named |= any(np.array_equal(match.parts, np.sort(rows)) for match in self.found.values() if match.adjacent)
            if fit and fit.complete and fit.chance * tries < (1 if named else UNLIKELY / 10):
                for row in rows:
                    self._take(_Match(int(row), parts, fit, tries, False, joint=True))
                return True
        return False

    def _matches(self, all_tries: Iterable[Tries], adjacent: bool) -> Iterator[_Match]:
        short = adjacent and self.size <= 10 * SHORT_TABLE
        always = (self.naming > Naming.PLAIN) | short
        limit = 3 if self.size <= SHORT_TABLE else 10 / self.size
        for tries in all_tries:
            for at in self.figures.promising(tries, always, limit):
                row = int(tries.rows[at])
                parts = tries.parts(at)
                if len(parts) and row not in parts and (fit := self.figures.fit(self.figures.values[row], parts)):
                    yield _Match(row, parts, fit, tries.per_row, adjacent)

    def _is_whole_block(self, match: _Match, edges: Flags) -> bool:
        """Whether the run goes on to the table's end or to another sum, and does not just stop where it fits."""
        if match.parts[0] < match.row < match.parts[-1]:
            return True
        beyond = match.parts[0] - 1 if match.parts[0] < match.row else match.parts[-1] + 1
        return not 0 <= beyond < self.size or bool(edges[beyond])

    def _are_groups(self, rows: Ints) -> bool:
        return 2 * int(np.count_nonzero(self.naming[rows])) > len(rows)

    def _is_named(self, match: _Match) -> bool:
        """In a system of sectors every row has a group's name, so that says nothing."""
        naming = self.naming[match.row]
        return bool(naming > Naming.GROUP or (naming == Naming.GROUP and not self._are_groups(match.parts)))

    def _plausible(self, match: _Match, whole_block: bool) -> bool:
        """Whether to follow a match up. Most of the weak ones are dropped again, for want of support."""
        fit = match.fit
        naming = self.naming[match.row]
        if naming == Naming.TOTAL:
            return fit.complete and (whole_block or match.luck < (0.2 if match.adjacent or not fit.exact else 1))
        if len(match.parts) == 1:
            return whole_block and fit.exact and fit.complete and self._is_named(match)
        if self._is_named(match):
            return (whole_block and fit.complete) or match.luck < (1 if fit.exact else SUSPECT)
        if fit.exact and fit.complete and (whole_block or (fit.columns > 1 and match.luck < 1)):
            return True
        return match.luck * self.size < 2 * SUSPECT or (whole_block and fit.complete and match.luck < 2 * SUSPECT)

    def _accept(self, matches: Iterable[_Match]) -> bool:
        before = len(self.found)
        for match in matches:
            if not self.open[match.row] or not self.leaf[match.parts].all():
                continue
            # A sum that counts this row, and its supposed parts as well, shows that it is a member.
            if self.claimed[match.row] and self.claimed[match.parts].any():
                continue
            self._take(match)
        return len(self.found) > before

    def _take(self, match: _Match) -> None:
        self.found[match.row] = match
        self.open[match.row] = False
        self.leaf[match.row] = False
        self.claimed[match.parts] = True

    def verdicts(self) -> dict[int, Sum]:
        leaves: dict[int, Ints] = {}
        for row, match in reversed(self.found.items()):  # a part can only have been found to be a sum later
            inner = [leaves[part] for part in match.parts[~self.leaf[match.parts]]]
            leaves[row] = np.unique(np.concatenate([match.parts[self.leaf[match.parts]], *inner]))
        family = self._family_luck(leaves)
        certain = {row for row, match in self.found.items() if self._certain(match)}
        if family < SUSPECT:
            certain |= {row for row, match in self.found.items() if match.fit.complete and not match.joint}
        confirmed = set[int]()
        for total in (row for row in certain if not self.found[row].joint):
            confirmed |= self._confirmed_by(self.found[total], len(leaves[total]) == self.leaf.sum())
        certain |= {row for row in confirmed if self._stands_out(self.found[row])}
        return {
            row: Sum(match.parts, row in certain, match.joint)
            for row, match in sorted(self.found.items())
            if row in certain or row in confirmed or family < 10 * SUSPECT or self._suspect(match)
        }

    def hidden_subtotals(self, found: dict[int, Sum]) -> dict[int, Sum]:
        """The largest row, if the others add up to twice or three times as much: then some of them count again."""
        row = self.largest
        others = self.has_figures & (self.naming < Naming.TOTAL)
        others[[row, *found]] = False
        parts = np.flatnonzero(others)
        if len(parts) < 4 or not self.candidates[row]:
            return {}
        for times in (2, 3):
            fit = self.figures.fit(times * self.figures.values[row], parts)
            bound = 0.03 if fit and fit.exact else 0.003
            if self.naming[row] > Naming.GROUP:
                bound = 2  # its label says that it is a sum, so any chance will do
            if fit and fit.complete and fit.chance < bound:
                return {row: Sum(parts, row in found and found[row].certain, times=times)}
        return {}

    def outside_the_total(self, found: dict[int, Sum]) -> dict[int, Sum]:
        """The largest row, if it is called a total and yet some rows are in no sum. They may count a second time."""
        row = self.largest
        outside = np.flatnonzero(self.leaf & ~self.claimed & self.candidates)
        if row not in found or self.naming[row] < Naming.TOTAL or not len(outside):
            return {}
        return {row: replace(found[row], outside=tuple(outside.tolist()))}

    def _stands_out(self, match: _Match) -> bool:
        """Whether no other row is about as likely to be the sum that a grand total passes over."""
        return match.adjacent or self._is_named(match) or match.luck < SUSPECT

    def _family_luck(self, leaves: dict[int, Ints]) -> float:
        """The chance of several sums that take in every row between them, as a table with subtotals has."""
        matches = [match for match in self.found.values() if len(match.parts) > 1 and not match.joint]
        if len(matches) < 2 or (self.leaf & ~self.claimed).any():
            return np.inf
        if sum(len(leaves[match.row]) < self.leaf.sum() for match in matches) < 2:
            return np.inf
        return self.size * prod(min(1, match.fit.chance if match.adjacent else 3 * match.luck) for match in matches)

    def _confirmed_by(self, total: _Match, is_grand_total: bool) -> set[int]:
        """The sums that a certain total passes over: it adds up only because they are not counted."""
        if is_grand_total:
            return set(self.found)
        if not total.adjacent:
            return set()
        first, last = min(total.row, total.parts[0]), max(total.row, total.parts[-1])
        inside = (row for row in range(first, last + 1) if row in self.found)
        return {row for row in inside if np.isin(self.found[row].parts, total.parts).all()}

    def _certain(self, match: _Match) -> bool:
        fit = match.fit
        count = len(match.parts)
        if not fit.complete:
            return False
        if self.naming[match.row] == Naming.TOTAL:
            return True
        if self._is_named(match):
            in_place = match.adjacent and fit.exact and (fit.columns > 1 or count > 2)
            return in_place or match.luck < (SUSPECT if match.adjacent or match.joint else UNLIKELY)
        if match.joint:
            return fit.columns > 1 and match.luck < CERTAIN
        if count <= 2:
            return False
        if count == self.leaf.sum() and fit.columns > 1:  # it equals all the others, so there was just one try
            return fit.chance < (2 * SUSPECT if fit.exact else UNLIKELY / 2)
        return match.luck * self.size < (CERTAIN if fit.columns > 1 else CERTAIN / 100)

    def _suspect(self, match: _Match) -> bool:
        fit = match.fit
        if match.joint or self._is_named(match):
            return match.joint or match.adjacent or match.luck < 4 * SUSPECT
        if match.luck * self.size < UNLIKELY:
            return True
        if len(match.parts) == self.leaf.sum() > 2 and fit.complete:
            return fit.chance < (0.5 if fit.exact else SUSPECT)
        if not (fit.exact and fit.complete and fit.columns > 1):
            return False
        if match.adjacent and self.size <= SHORT_TABLE:
            return fit.chance < 2 * SUSPECT
        return match.luck * self.size < SUSPECT or (self.size <= FEW_ROWS and fit.chance < SUSPECT)
