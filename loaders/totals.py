"""Sums among a table's rows: leave out those that are certain, and name those that are not."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from knockon.loaders.labels import Naming, namings, non_members
from knockon.loaders.ledgers import ledger_totals
from knockon.loaders.places import AT, place, places_in_words
from knockon.loaders.remarks import Doubt, LeftOut, Remarks
from knockon.loaders.selection import Selection
from knockon.loaders.sums import Sum, find_sums
from knockon.model.arrays import Flags
from knockon.model.errors import SHOWN_PROBLEMS, Problems, listing

SUM_CHECK = "a sum of other rows?"
NAMED_IN_A_NOTE = 20


@dataclass(frozen=True)
class Findings:
    """Where the outcome of a search for sums goes. Without `problems`, a total that is off is only a warning."""

    selection: Selection
    notes: list[str]
    remarks: Remarks
    problems: Problems | None = None

    def doubt(self, label: str, detail: str, source: str) -> None:
        """Warn of a row that was kept, unless the user has said what it is."""
        if label not in (*self.selection.keep, *self.selection.leave_out):
            advice = f"It was kept. Import with --leave-out {label!r} to drop it, or --keep {label!r} to confirm it."
            self.remarks.doubts.append(Doubt(SUM_CHECK, label, f"{label!r} {detail}. {advice}", source))

    def left_out(self, labels: Sequence[str], places: Sequence[str], by_name: bool, shown: Sequence[str] = ()) -> None:
        """Say which sums were left out. `shown` has their labels with their names, if they have any."""
        if not len(places):
            return
        names = listing(dict.fromkeys(filter(None, shown or labels)), NAMED_IN_A_NOTE) or "no label"
        what = "a sum" if len(places) == 1 else f"{len(places):,} sums"
        advice = "" if by_name else " If one is an institution, import with --keep and its id."
        where = places_in_words(places, NAMED_IN_A_NOTE)
        # What the figures alone have decided stays with the system, and so reaches every report.
        said = self.notes if by_name else self.remarks.assumptions
        said.append(f"{where}: left out {what} of other figures ({names}).{advice}")
        self.remarks.left_out += [LeftOut(at, label, "a sum") for label, at in zip(labels, places, strict=True)]

    def judge(self, found: dict[int, Sum], labels: Sequence[str], places: Sequence[str], drop: Flags) -> None:
        """Warn of each sum that was found and is not in `drop`, and of grand totals that show more is amiss."""
        for row, total in found.items():
            parts = listing((labels[part] for part in total.parts), 5)
            if total.times > 1:
                detail = (
                    f"The other rows add up to {total.times} times {labels[row]!r}, so some of them seem to be "
                    "subtotals that count again. Name each with --leave-out."
                )
            elif total.outside:
                detail = (
                    f"{labels[row]!r} does not take in {listing(labels[other] for other in total.outside)}, which "
                    "were kept. If any of the rows count twice, name them with --leave-out."
                )
            else:
                if not drop[row]:
                    equals = "and a few other rows add up to as much as" if total.joint else "equals the sum of"
                    self.doubt(labels[row], f"{equals} {parts}, so it may be a subtotal", places[row])
                continue
            if not self.selection.leave_out:
                self.remarks.doubts.append(Doubt(SUM_CHECK, labels[row], detail, places[row]))


@dataclass(frozen=True)
class Roles:
    """The columns of a frame by their part in the search."""

    keys: Sequence[str]  # ids
    labels: Sequence[str]  # other text, in which a total may be named
    figures: Sequence[str]  # what adds up
    by_arithmetic: bool = True  # whether to look for sums that no name gives away


def total_rows(frame: pd.DataFrame, roles: Roles, findings: Findings) -> Flags:
    """Flags for the rows to leave out. Rows that one id names are a register, and those of several a ledger."""
    if frame.empty or not (roles.keys or roles.labels):
        return np.zeros(len(frame), bool)
    if len(roles.keys) > 1 and not roles.figures and _one_key_is_plain(frame, roles):
        return np.zeros(len(frame), bool)
    if len(roles.keys) > 1 and roles.figures:
        drop, unexplained = _in_ledger(frame, roles, findings)
    else:
        drop, unexplained = _in_register(frame, roles, findings)
    if not unexplained.any():
        return drop
    # A row that is called a total and is off: without an id of its own, it cannot be an institution.
    called = frame[unexplained]
    chosen = called[list(roles.keys)].isin(findings.selection.leave_out).any(axis=1)
    has_ids = called[list(roles.keys)].notna().all(axis=1) & bool(roles.keys)
    for number, (row, at) in enumerate(called[AT][~chosen].items()):
        label = _labels(called.loc[[row]], roles)[0]
        if findings.problems is None or not has_ids[row]:
            detail = f"{label!r} is called a total, but the rows do not add up to it. It was left out."
            findings.remarks.doubts.append(Doubt("total does not add up", label, detail, at))
            findings.remarks.left_out.append(LeftOut(at, label, "a total that is off"))
        elif number < SHOWN_PROBLEMS:
            fix = f"Correct the figures, or import with --leave-out {label!r}; with --keep if it is an institution."
            findings.problems.add("It is called a total, but the rows do not add up to it", fix, **place(at))
        else:
            findings.problems.unlisted += int((~chosen).sum()) - number
            break
    findings.remarks.sums |= dict(zip(_labels(called[chosen], roles), called[AT][chosen], strict=True))
    return drop | unexplained


def _one_key_is_plain(frame: pd.DataFrame, roles: Roles) -> bool:
    """A table of ids alone, such as aliases, has no totals. An alias may well be "Total"."""
    return bool(frame[list(roles.keys)].notna().all(axis=None))


def _labels(frame: pd.DataFrame, roles: Roles) -> list[str]:
    """What to call each row: by the id that says most of a total, or by any text where it has no id."""
    said = pd.Series("", frame.index, dtype="str")
    strongest = np.full(len(frame), -1)
    for name in (*roles.keys, *roles.labels):
        text = frame[name].astype("str")
        strength = np.where(text.notna(), namings(text) if len(roles.keys) != 1 else 0, -1)
        better = strength > strongest
        said = said.mask(better, text)
        strongest = np.maximum(strongest, strength)
    return said.tolist()


def _in_ledger(frame: pd.DataFrame, roles: Roles, findings: Findings) -> tuple[Flags, Flags]:
    amount = max(roles.figures, key=lambda name: frame[name].count()) if len(roles.figures) > 1 else roles.figures[0]
    found = ledger_totals(frame, roles.keys, roles.labels, amount, findings.selection.keep)
    if found.sums.any():
        rows = frame[found.sums]
        findings.left_out(_labels(rows, roles), rows[AT].tolist(), found.by_name)
    if found.doubtful.any():
        rows = frame[found.doubtful]
        for label, at in rows[AT].groupby(_labels(rows, roles), sort=False).first().items():
            findings.doubt(label, "reads like a total, but it is not certain that other rows add up to it", at)
    return found.sums, found.unexplained


def _in_register(frame: pd.DataFrame, roles: Roles, findings: Findings) -> tuple[Flags, Flags]:
    key = frame[roles.keys[0]] if roles.keys else pd.Series(np.nan, frame.index, dtype="str")
    no_id = key.isna().to_numpy()
    kept = key.isin(findings.selection.keep).to_numpy()
    declared = (frame["kind"] == "aggregate").to_numpy() if "kind" in roles.labels else np.zeros(len(frame), bool)
    naming = _naming(frame, roles, key, declared)
    naming[kept] = Naming.PLAIN
    if not roles.by_arithmetic:
        naming[naming == Naming.GROUP] = Naming.PLAIN
    members = kept if roles.by_arithmetic else naming == Naming.PLAIN
    values = frame[list(roles.figures)].to_numpy(float)
    has_figures = np.nan_to_num(values).any(axis=1)
    found = {} if members.all() else find_sums(values, naming, _groupings(frame, roles), members=members)
    drop = (naming == Naming.TOTAL) & ~has_figures
    for row, total in found.items():
        drop[row] = total.certain or (no_id[row] and bool(roles.keys) and len(total.parts) > 1 and total.times == 1)
    unexplained = (naming == Naming.TOTAL) & ~drop
    others = np.zeros(len(frame), bool)
    others[list(found)] = True
    others = ~(others | drop | unexplained | kept | declared | (no_id & bool(roles.keys)))
    suspects = _by_name_alone(frame, roles, values, naming, drop) if roles.by_arithmetic or not roles.keys else {}
    suspects = {row: detail for row, detail in suspects.items() if others[row]}
    if found or suspects or drop.any():
        labels, places = _labels(frame, roles), frame[AT].tolist()
        rows = np.flatnonzero(drop)
        by_name = bool((naming[drop] == Naming.TOTAL).all() or no_id[drop].all())
        ids = [labels[row] for row in rows]
        names = frame["name"].iloc[rows].astype("str").fillna("") if "name" in frame else [""] * len(rows)
        shown = [key if name in ("", key) else f"{key} {name}" for key, name in zip(ids, names, strict=True)]
        findings.left_out(ids, [places[row] for row in rows], by_name, shown)
        findings.remarks.sums |= {labels[row]: places[row] for row in rows}
        findings.judge(found, labels, places, drop)
        for row, detail in suspects.items():
            findings.doubt(labels[row], detail, places[row])
    return drop, unexplained


def _naming(frame: pd.DataFrame, roles: Roles, key: pd.Series, declared: Flags) -> np.ndarray:
    """Each row's `Naming`. One with an id of its own may be a company, even if its name is Total."""
    naming = namings(key)
    called_total = np.zeros(len(frame), bool)
    for name in roles.labels:
        other = namings(frame[name])
        called_total |= other == Naming.TOTAL
        naming = np.maximum(naming, np.minimum(other, Naming.SUBTOTAL)) if name == "name" else naming
    if called_total.all() and len(frame) > 1:
        called_total[:] = False  # a column that says "Total" throughout describes the figures, and no row
    no_id = key.isna().to_numpy()
    naming = np.maximum(naming, np.where(called_total | (no_id & bool(roles.keys)), Naming.SUBTOTAL, Naming.PLAIN))
    naming[called_total & no_id] = Naming.TOTAL
    naming[declared & (naming < Naming.TOTAL)] = Naming.PLAIN
    return naming.astype(np.int8)


def _groupings(frame: pd.DataFrame, roles: Roles) -> list[np.ndarray]:
    """The codes of each column, such as the sector, whose labels put the rows in groups."""
    codes = (pd.factorize(frame[name], use_na_sentinel=False)[0] for name in roles.labels if name != "name")
    return [code for code in codes if 0 < code.max() < 0.7 * len(frame)][:6]


def _by_name_alone(
    frame: pd.DataFrame, roles: Roles, values: np.ndarray, naming: np.ndarray, drop: Flags
) -> dict[int, str]:
    """Rows that do not add up, but whose names still say that they are no institution."""
    suspects = {}
    size = np.abs(np.nan_to_num(values)).sum(axis=1)
    for row in np.flatnonzero(naming > Naming.PLAIN).tolist():
        neighbours = [run.sum() for run in (size[max(0, row - 2) : row], size[row + 1 : row + 3]) if len(run) == 2]
        large = size[row] > 0.9 * min(neighbours, default=np.inf)
        if naming[row] == Naming.SUBTOTAL and (large or size[row] == size.max() > 0):
            suspects[row] = "reads like a total, though no rows add up to it"
        elif naming[row] == Naming.GROUP and large and (naming[drop] == Naming.GROUP).any():
            suspects[row] = "is named as the subtotals are, though no rows were found to add up to it"
        elif np.isnan(values[row]).all() and 2 * np.count_nonzero(size) > len(size) > 2 * np.count_nonzero(naming):
            suspects[row] = "has no figures, and reads like a heading"
    for name in (name for name in (*roles.keys, *roles.labels) if name in (*roles.keys, "name", "scenario")):
        for row in np.flatnonzero(non_members(frame[name])).tolist():
            suspects[row] = "reads like an average of other rows, or a part of one"
    return suspects
