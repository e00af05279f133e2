"""Sums in tables whose rows have two ids, such as a lender's total among its exposures."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from knockon.loaders.parsing.cells.labels import Naming, namings
from knockon.loaders.parsing.places import AT
from knockon.loaders.parsing.sums.search import allowance, nearest, rounding_step
from knockon.loaders.parsing.sums.verdicts import Sum, find_sums
from knockon.model.arrays import Flags, Floats, Ints

PIVOT_CELLS = 60_000
FEWEST_OWNERS = 6


@dataclass(frozen=True, eq=False)
class LedgerTotals:
    sums: Flags
    unexplained: Flags  # called a total, though the rows do not add up to it
    doubtful: Flags
    by_name: bool = True  # every sum is plainly called one
    # For a label that a total does not count: that total, and the label's first place.
    passed_over: dict[str, tuple[str, str]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class LabelSums:
    """The labels of one column that are sums of others, by their position in `labels`."""

    found: dict[int, Sum]
    labels: list[str]
    whole: bool  # every row was compared, and not only those of the owners with most rows
    values: Floats  # by label and owner

    def varies(self, row: int) -> bool:
        """Whether enough owners split this sum, each in its own way, to rule out round weights."""
        parts = np.nan_to_num(self.values[self.found[row].parts])
        parts = parts[:, parts.sum(axis=0) > 0]
        return parts.shape[1] >= FEWEST_OWNERS and bool(np.ptp(parts / parts.sum(axis=0), axis=1).max() > 0.02)


def ledger_totals(
    frame: pd.DataFrame, keys: Sequence[str], labels: Sequence[str], amount: str, keep: Collection[str]
) -> LedgerTotals:
    """The rows that say they are totals, by a word or by a blank id, and whether they add up."""
    naming = {name: _total_words(frame[name], keep) for name in (*keys, *labels)}
    blank = {name: frame[name].isna().to_numpy() for name in keys}
    nothing = np.zeros(len(frame), bool)
    if not any(flags.any() for flags in (*naming.values(), *blank.values())):
        return LedgerTotals(nothing, nothing, nothing)
    unnamed = np.any(list(blank.values()), axis=0)
    strongest = np.max([naming[name] for name in keys], axis=0)
    is_open = pd.DataFrame({name: (naming[name] > 0) | blank.get(name, nothing) for name in naming})
    marked = is_open.any(axis=1).to_numpy().copy()
    amounts = frame[amount].to_numpy(float)
    terms, siblings = _parts_of(frame, is_open, ~marked, amounts, keys)
    # A layer called "total" is just the exposure, where no other layer of that pair is given.
    only_in_a_label = marked & (strongest == 0) & ~unnamed
    members = (only_in_a_label & ~siblings) | _real_names(frame, keys, naming, terms)
    if members.any():
        marked &= ~members
        terms, _ = _parts_of(frame, is_open & marked[:, np.newaxis], ~marked, amounts, keys)
    named = marked & (strongest == Naming.TOTAL)
    named |= marked & unnamed & np.any([naming[name] == Naming.TOTAL for name in naming], axis=0)
    sums = marked & ((terms > 1) | ((terms == 1) & (named | ~unnamed | (strongest > 0))) | (named & np.isnan(amounts)))
    for name in keys:
        sums |= _over_hidden_subtotals(frame, name, keys, amount, named & ~sums & (naming[name] == Naming.TOTAL))
    for name in labels:  # a layer that merely reads like a total must add up for most pairs
        rows = np.flatnonzero(marked & only_in_a_label & (naming[name] == Naming.SUBTOTAL))
        fitting = pd.Series(terms[rows] > 0).groupby(frame[name].to_numpy()[rows]).transform("mean")
        sums[rows[fitting.to_numpy() <= 0.5]] = False
    passed_over = {}
    for name in keys:
        totals = named & (naming[name] == Naming.TOTAL)
        if (totals & ~sums).any() and (label := _passed_over(frame, name, keys, amount, totals, ~marked)):
            passed_over[label] = str(frame[name][totals].iloc[0]), frame[AT][frame[name] == label].iloc[0]
            sums |= totals
    doubtful = marked & ~sums & ~named & ~unnamed
    by_name = bool((named | unnamed | only_in_a_label)[sums].all())
    return LedgerTotals(sums, named & ~sums, doubtful, by_name, passed_over)


def _passed_over(
    frame: pd.DataFrame, name: str, keys: Sequence[str], amount: str, totals: Flags, leaves: Flags
) -> str | None:
    """The one label without which every owner's total adds up."""
    owner = next(key for key in keys if key != name)
    amounts = frame[amount].fillna(0)
    owners = frame[owner].astype("str")
    stated = amounts[totals].groupby(owners[totals]).sum()
    rows = leaves & owners.isin(stated.index).to_numpy()
    parts = amounts[rows].groupby(owners[rows]).agg(["sum", "size"]).reindex(stated.index, fill_value=0)
    excess = parts["sum"] - stated
    room = allowance(stated.to_numpy(), parts["size"].to_numpy(), rounding_step(amounts.to_numpy(float)))
    by_label = amounts[rows].groupby([frame[name][rows].astype("str"), owners[rows]]).sum()
    gaps = (by_label.groupby(level=0).sum() - excess.sum()).abs()
    if len(stated) < 2 or gaps.empty:
        return None
    label = str(gaps.idxmin())
    return label if ((by_label[label].reindex(stated.index, fill_value=0) - excess).abs() <= room).all() else None


def _total_words(labels: pd.Series, keep: Collection[str]) -> np.ndarray:
    naming = namings(labels)
    if naming.any():
        naming[(naming == Naming.GROUP) | labels.isin(keep).to_numpy()] = Naming.PLAIN
    return naming


def _real_names(frame: pd.DataFrame, keys: Sequence[str], naming: dict[str, np.ndarray], terms: Ints) -> Flags:
    """An id such as "Total Energy" is an institution, unless most of its rows add up, and one has several parts."""
    members = np.zeros(len(frame), bool)
    is_total = np.any([naming[name] == Naming.TOTAL for name in keys], axis=0)
    for name in keys:
        rows = np.flatnonzero((naming[name] == Naming.SUBTOTAL) & ~is_total & frame[list(keys)].notna().all(axis=1))
        by_label = pd.Series(terms[rows]).groupby(frame[name].to_numpy()[rows])
        is_sum = (by_label.transform(lambda found: (found > 0).mean()) > 0.5) & (by_label.transform("max") > 1)
        members[rows[~is_sum.to_numpy(bool)]] = True
    return members


def _parts_of(
    frame: pd.DataFrame, is_open: pd.DataFrame, leaves: Flags, amounts: Floats, keys: Sequence[str]
) -> tuple[Ints, Flags]:
    """For each marked row, how many leaves add up to it (0 if none do), and whether any leaf shares its ids."""
    terms = np.zeros(len(frame), np.int64)
    siblings = np.zeros(len(frame), bool)
    filled = np.nan_to_num(amounts)
    step = rounding_step(amounts)
    marked = is_open[is_open.any(axis=1)]

    def compare(rows: Ints, sums: Floats, counts: Ints) -> None:
        fits = (np.abs(amounts[rows] - sums) <= allowance(amounts[rows], counts, step)) & (counts > 0)
        terms[rows] = np.where(fits & (terms[rows] == 0), counts, terms[rows])

    for pattern, part in marked.groupby(list(marked.columns)):
        rows = part.index.to_numpy()  # positions, since `is_open` has no labels of its own
        fixed = [name for name, is_marked in zip(marked.columns, pattern, strict=True) if not is_marked]
        ids = [name for name in fixed if name in keys]
        for shared in (ids, *([*ids, name] for name in fixed if name not in keys), fixed):
            group = frame.groupby(shared, dropna=False).ngroup().to_numpy() if shared else np.zeros(len(frame), int)
            counts = np.bincount(group, leaves).astype(np.int64)[group[rows]]
            compare(rows, np.bincount(group, filled * leaves)[group[rows]], counts)
            siblings[rows] |= counts > 0
        if len(ids) < len(keys):
            compare(rows, *_of_owner_in_label(frame, keys[0], rows, filled, leaves))
            for sums, counts in _runs(filled, leaves, rows):
                compare(rows, sums, counts)
    return terms, siblings


def _of_owner_in_label(
    frame: pd.DataFrame, owner: str, rows: Ints, amounts: Floats, leaves: Flags
) -> tuple[Floats, Ints]:
    """The sum and count of an owner's leaves, for rows that a pivot table has called "OWNER Total"."""
    owners = frame[owner].astype("str")
    by_owner = pd.Series(amounts[leaves]).groupby(owners.to_numpy()[leaves]).agg(["sum", "size"])
    labels = owners.iloc[rows]
    found = by_owner.reindex(labels.str.replace(r" \S+$", "", regex=True))
    found = found.where(found.notna(), by_owner.reindex(labels.str.replace(r"^\S+ ", "", regex=True)).to_numpy())
    return found["sum"].fillna(0).to_numpy(), found["size"].fillna(0).to_numpy(np.int64)


def _runs(amounts: Floats, leaves: Flags, rows: Ints) -> list[tuple[Floats, Ints]]:
    """The sum and count of the leaves above each row, and below it, up to the marked row or end that fits best."""
    running = np.concatenate([[0], np.cumsum(amounts * leaves)])
    counted = np.concatenate([[0], np.cumsum(leaves)])
    ends = np.concatenate([[0], np.flatnonzero(~leaves), [len(leaves)]])
    runs = []
    for sign in (-1, 1):
        far = ends[nearest(running[ends], running[rows] + sign * amounts[rows])]
        runs.append((sign * (running[far] - running[rows]), sign * (counted[far] - counted[rows])))
    return runs


def _over_hidden_subtotals(frame: pd.DataFrame, name: str, keys: Sequence[str], amount: str, rows: Flags) -> Flags:
    """Those of the rows that add up once the subtotals that no name gives away are set aside."""
    if not rows.any():
        return rows
    owner = next(key for key in keys if key != name)
    pivot = label_sums(frame.dropna(subset=list(keys)), name, owner, amount)
    explained = [pivot.labels[row] for row, total in pivot.found.items() if total.certain and not total.outside]
    return rows & frame[name].isin(explained).to_numpy()


def label_sums(
    frame: pd.DataFrame, name: str, owner: str, amount: str, totals: Collection[str] = (), keep: Collection[str] = ()
) -> LabelSums:
    """The labels in the column `name` that, owner by owner, have the sum of other labels' amounts.

    `totals` are labels that are known to be sums. A large table is judged by the owners that have most rows.
    """
    label, holder = (frame[column].astype("category").cat for column in (name, owner))
    codes = label.codes.to_numpy()
    holders = holder.codes.to_numpy()
    most = max(FEWEST_OWNERS, PIVOT_CELLS // max(1, len(label.categories)))
    whole = len(holder.categories) <= most
    if whole:
        rows = np.flatnonzero((codes >= 0) & (holders >= 0))
    else:
        chosen = np.zeros(len(holder.categories) + 1, bool)
        sample = holders[:: max(1, len(holders) // (2 * PIVOT_CELLS))]
        chosen[np.argsort(-np.bincount(sample[sample >= 0]), kind="stable")[:most]] = True
        rows = np.flatnonzero(chosen.take(holders))
        rows = rows[codes[rows] >= 0]
    line, lines = pd.factorize(codes[rows])  # in the order in which the file first names them
    column, columns = pd.factorize(holders[rows])
    labels = label.categories[lines].astype("str")
    if len(lines) < 2:
        return LabelSums({}, list(labels), whole, np.empty((0, 0)))
    values = np.zeros((len(lines), len(columns)))
    np.add.at(values, (line, column), np.nan_to_num(frame[amount].to_numpy(float)[rows]))
    # Nobody lends to itself, so a sum's own cell tells nothing.
    own = labels.get_indexer(holder.categories[columns].astype("str"))
    values[own[own >= 0], np.flatnonzero(own >= 0)] = np.nan
    naming = namings(labels.to_series())
    naming[labels.isin(totals)] = Naming.TOTAL
    naming[labels.isin(keep)] = Naming.PLAIN
    values[(naming > Naming.PLAIN)[:, np.newaxis] & (values == 0)] = np.nan  # not every owner need give its total
    found = find_sums(values, naming, blank_is_zero=True, members=labels.isin(keep))
    return LabelSums(found, list(labels), whole, values)
