"""Rows with the same ids add up. That is wrong where a further column holds their total, or versions of one figure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd

from knockon.loaders.parsing.cells.labels import non_members, vocabulary, words_of
from knockon.loaders.parsing.cells.periods import is_date
from knockon.loaders.parsing.cells.set_aside import exact_figure
from knockon.loaders.parsing.places import AT, place
from knockon.loaders.parsing.remarks import Doubt, LeftOut
from knockon.loaders.parsing.sums.findings import CONTEXT, Findings, Roles
from knockon.loaders.parsing.sums.search import allowance, rounding_step
from knockon.loaders.parsing.sums.verdicts import CERTAIN
from knockon.model.arrays import Flags, Floats
from knockon.model.errors import counted, listing

MOST_LABELS = 40  # a column with more, such as a deal's number, is no breakdown
ANY_SUBSET = 10  # among more labels than these, a total must take in all the others
SAMPLE_ROWS = 20_000
SAMPLE_RECORDS = 300
SUSPECT = 0.1
_PARTS = vocabulary(
    """layer instrument instruments product type class category maturity tenor term bucket seniority collateral
    secured deal trade contract isin loan facility currency ccy desk branch book portfolio"""
)


@dataclass
class Breakdown:
    """What one column's labels turned out to be. `doubts` has a label and what is wrong with it."""

    sums: Flags
    doubts: list[tuple[str, str]] = field(default_factory=list)


def counted_twice(frame: pd.DataFrame, roles: Roles, amount: str, findings: Findings) -> Flags:
    """Flags for the rows that a further column, such as the layer, shows to count twice."""
    drop = np.zeros(len(frame), bool)
    for name in roles.keys:
        _doubt_parts(frame, name, "", findings)
    for name in dict.fromkeys([*roles.labels, *roles.unused]):
        if not is_breakdown(frame[name]):
            continue
        # A value of an unused column goes by HEADER=VALUE, since a bare 1 could be an id as well.
        prefix = f"{name.removeprefix(CONTEXT)}=" if name in roles.unused else ""
        rest = frame[~drop] if drop.any() else frame
        drop[~drop] = _in_column(rest, roles, name, prefix, amount, findings)
    return drop


def _in_column(frame: pd.DataFrame, roles: Roles, name: str, prefix: str, amount: str, findings: Findings) -> Flags:
    asked = _as_asked(frame, name, prefix, amount, findings) if prefix else np.zeros(len(frame), bool)
    _doubt_parts(frame, name, prefix, findings)
    sample = _sample_of(frame, roles.keys[0])
    if not sample.duplicated(list(roles.keys)).any():
        return asked
    found = _sums_across(frame, sample, roles.keys, name, amount)
    if found.doubts or found.sums.any():
        found.sums &= ~asked
        return asked | _report(found, prefix + _as_labels(frame[name]), frame[AT], prefix, findings)
    if name == "layer" and all(map(is_date, layers := _as_labels(sample[name]).unique())):
        detail = (
            f"The layers are dates ({listing(layers, 4)}), and all count. "
            "If they are reporting dates, import with --period-column layer and --period."
        )
        findings.remarks.doubts.append(Doubt("several dates?", "all", detail, place(sample[AT].iloc[0])["file"]))
    if prefix and name not in roles.totalled:
        _doubt_versions(_sample_of(frame[~asked], roles.keys[0]), roles, name, prefix, findings)
    return asked


def _report(found: Breakdown, labels: pd.Series, places: pd.Series, prefix: str, findings: Findings) -> Flags:
    """Say what was found, and give the rows to leave out."""
    for label, detail in found.doubts:
        findings.doubt(prefix + label, detail, places[labels == prefix + label].iloc[0])
    sums: Flags = found.sums & ~labels.isin(findings.selection.keep).to_numpy()
    findings.left_out(labels[sums].tolist(), places[sums].tolist(), by_name=False)
    return sums


def _as_asked(frame: pd.DataFrame, name: str, prefix: str, amount: str, findings: Findings) -> Flags:
    """The rows that --leave-out HEADER=VALUE names."""
    present = set(prefix + _distinct(frame[name]))
    findings.remarks.labels |= present
    if not (chosen := sorted(present & set(findings.selection.leave_out))):
        return np.zeros(len(frame), bool)
    labels = prefix + _as_labels(frame[name])
    asked: Flags = labels.isin(chosen).to_numpy()
    rows = f"{counted(int(asked.sum()), 'row')} with {amount} {exact_figure(frame[amount][asked].sum())}"
    findings.remarks.assumptions.append(f"Left out {listing(chosen)}, as asked: {rows}.")
    findings.remarks.left_out += [
        LeftOut(at, label, "as asked") for at, label in zip(frame[AT][asked], labels[asked], strict=True)
    ]
    return asked


def _doubt_parts(frame: pd.DataFrame, name: str, prefix: str, findings: Findings) -> None:
    """A label such as "of which secured" is counted in another row already."""
    column = frame[name]
    labels = _distinct(column)
    for label in labels[non_members(labels)]:
        for at in frame[AT][column == label].head(1):
            detail = "reads like a part of another row, or an average, and would then count twice"
            findings.doubt(prefix + label, detail, at)


def _doubt_versions(sample: pd.DataFrame, roles: Roles, name: str, prefix: str, findings: Findings) -> None:
    """Warn if most records come again under another label, in a column that is not called a breakdown."""
    header = name.removeprefix(CONTEXT)
    labels = _as_labels(sample[name])
    values = labels.unique()
    if set(words_of(header)) & _PARTS or any(prefix + value in findings.selection.keep for value in values):
        return
    known = [other for other in ("layer", "maturity_months", "quarter", "borrower") if other in sample]
    versions = labels.groupby(_records(sample, list(dict.fromkeys([*roles.keys, *known])))).nunique()
    if (versions > 1).mean() > 0.5 and len(sample) >= 2 * len(values):
        detail = (
            f"Most records come again for another value of {header!r} ({listing(values, 5)}), and all were added up. "
            f"If these are versions of one figure, leave out the others, as with --leave-out {prefix + values[-1]!r}. "
            f"If they are its parts, confirm that with --keep {prefix + values[0]!r}."
        )
        findings.remarks.doubts.append(Doubt("versions added up?", "all", detail, place(sample[AT].iloc[0])["file"]))


def is_breakdown(text: pd.Series) -> bool:
    """Whether the column has a few labels, and more than one."""
    return text.head(10 * MOST_LABELS).nunique() <= MOST_LABELS and 1 < len(text.unique()) <= MOST_LABELS


def _as_labels(column: pd.Series) -> pd.Series:
    """A column of text or of numeric codes, as the user would type it."""
    if not pd.api.types.is_float_dtype(column):
        return column.astype("str").fillna("")
    codes, values = pd.factorize(column, use_na_sentinel=False)
    texts = ["" if np.isnan(value) else f"{value:.15g}" for value in values]
    return pd.Series(pd.array(texts, dtype="str").take(codes), column.index)


def _distinct(column: pd.Series) -> pd.Series:
    return _as_labels(pd.Series(column.cat.categories if column.dtype == "category" else column.unique()))


def _sample_of(frame: pd.DataFrame, owner: str) -> pd.DataFrame:
    """Enough rows to judge by: all of those of the first few owners."""
    if len(frame) <= SAMPLE_ROWS:
        return frame
    codes = frame[owner].astype("category").cat.codes.to_numpy() + 1  # a blank has the code -1
    last = np.bincount(codes).cumsum().searchsorted(SAMPLE_ROWS)
    return frame.iloc[np.flatnonzero(codes <= last)]


def _sums_across(frame: pd.DataFrame, sample: pd.DataFrame, keys: Sequence[str], name: str, amount: str) -> Breakdown:
    """The rows whose label in the column `name` is, for the same ids, the sum of other labels."""
    found = Breakdown(np.zeros(len(frame), bool))
    table = _pivot(sample, keys, name, amount)
    for label, parts, certain in _sums_of_labels(table):
        whole = _pivot(frame, keys, name, amount, only_broken_down=False)
        fits, has_parts = _fits(whole[label].to_numpy(), whole[parts].to_numpy(), rounding_step(whole.to_numpy()))
        equals = f"equals {listing(parts, 5)} added up"
        if not certain:
            found.doubts.append((label, f"{equals}, so it may be their total"))
        elif off := int((has_parts & ~fits & (whole[label] > 0)).sum()):
            found.doubts.append((label, f"{equals} in all but {off:,} cases, so it seems to be their total"))
        else:
            # Where nothing is broken down, the total is all that there is.
            found.sums |= (_as_labels(frame[name]) == label).to_numpy() & has_parts[_records(frame, keys)]
    return found


def _records(frame: pd.DataFrame, keys: Sequence[str]) -> np.ndarray:
    return frame.groupby(list(keys), dropna=False, sort=False, observed=True).ngroup().to_numpy()


def _pivot(
    frame: pd.DataFrame, keys: Sequence[str], name: str, amount: str, only_broken_down: bool = True
) -> pd.DataFrame:
    """A row for each set of ids, and a column for each label."""
    record = _records(frame, keys)
    code, labels = pd.factorize(_as_labels(frame[name]))
    values = np.zeros((record.max(initial=-1) + 1, len(labels)))
    np.add.at(values, (record, code), np.nan_to_num(frame[amount].to_numpy(float)))
    if only_broken_down:
        values = values[np.count_nonzero(values, axis=1) > 1]
        values = values[np.argsort(-np.count_nonzero(values, axis=1), kind="stable")[:SAMPLE_RECORDS]]
    return pd.DataFrame(values, columns=labels)


def _fits(total: Floats, parts: Floats, step: float) -> tuple[Flags, Flags]:
    """For each record, whether its parts add up to its total, and whether it has any."""
    terms = np.count_nonzero(parts, axis=1)
    return (terms > 0) & (np.abs(total - parts.sum(axis=1)) <= allowance(total, terms, step)), terms > 0


def _sums_of_labels(table: pd.DataFrame) -> Iterator[tuple[str, list[str], bool]]:
    """Each label that is the sum of others, with those, and whether that is beyond doubt. Small sums come first."""
    step = rounding_step(table.to_numpy())
    left = table.sum().sort_values(kind="stable").index.tolist()
    for label in left[2:]:
        others = [other for other in left if other != label]
        sizes = range(2, len(others) + 1) if len(others) < ANY_SUBSET else [len(others)]
        subsets = [list(subset) for size in sizes for subset in combinations(range(len(others)), size)]
        total = table[label].to_numpy()
        values = table[others].to_numpy()
        if not subsets:
            continue
        best = min(subsets, key=lambda subset: np.abs(total - values[:, subset].sum(axis=1))[total > 0].sum())
        parts = values[:, best]
        fits, has_parts = _fits(total, parts, step)
        cases = int((has_parts & (total > 0)).sum())
        telling = fits & (total > 0) & (np.count_nonzero(parts, axis=1) > 1)
        if telling.sum() < 2 or 2 * fits.sum() <= cases:
            continue
        misses = np.abs(total - parts.sum(axis=1))[telling]
        chance = np.minimum(1, np.maximum(2 * misses + step, 1e-6 * total[telling]) / total[telling]).prod()
        luck = chance * len(subsets) * len(left) * comb(cases, max(0, cases - int(fits.sum())))
        # Amounts that were shared out by fixed weights, such as 50, 30 and 20, add up without any total.
        shares = parts[telling] / total[telling, np.newaxis]
        shared_out = np.ptp(shares, axis=0).max() < 0.02
        if luck < SUSPECT:
            yield label, [others[part] for part in best], bool(luck < CERTAIN and not shared_out)
            left.remove(label)
