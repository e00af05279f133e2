"""Records that cannot go into a system: those with a negative amount, or with an error for an id."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from knockon.loaders.parsing.cells import labels
from knockon.loaders.parsing.places import AT, places_in_words
from knockon.loaders.parsing.remarks import Doubt, LeftOut, Remarks
from knockon.model.arrays import Flags
from knockon.model.errors import counted, listing


def exact_figure(value: float) -> str:
    """An amount that was left out, with enough digits to reconcile it."""
    return f"{value:,.15g}" if abs(value) >= 1e11 else f"{value:,.11g}"


def note_negatives(amounts: pd.Series, places: pd.Series, column: str, remarks: Remarks) -> None:
    """Say that these negative amounts were left out. That changes the figures, so every result repeats it."""
    if len(amounts):
        what = f"{counted(len(amounts), 'negative figure')} of {column}, {exact_figure(amounts.sum())} in all"
        remarks.assumptions.append(f"Left out {what} ({places_in_words(places)}).")
        remarks.left_out += [
            LeftOut(at, f"{column} {exact_figure(amount)}", "negative")
            for amount, at in zip(amounts, places, strict=True)
        ]


def without_negatives(frame: pd.DataFrame, name: str, required: bool, remarks: Remarks) -> pd.DataFrame:
    """A record that is nothing without the amount goes. In any other, the cell is left blank."""
    negative = frame[name] < 0
    if not negative.any():
        return frame
    note_negatives(frame[name][negative], frame[AT][negative], name, remarks)
    if required:
        remarks.unused_rows += int(negative.sum())
        return frame[~negative]
    return frame.assign(**{name: frame[name].mask(negative)})


def error_ids(frame: pd.DataFrame, keys: Sequence[str], keep: Sequence[str]) -> dict[str, Flags]:
    """For each id column that has any, the rows with an error such as #N/A in place of the id."""
    found = {name: labels.errors(frame[name]) for name in keys}
    return {name: flags & ~frame[name].isin(keep).to_numpy() for name, flags in found.items() if flags.any()}


def note_error_ids(frame: pd.DataFrame, errors: dict[str, Flags], money: Sequence[str], remarks: Remarks) -> Flags:
    """Flags for these rows. Nobody can tell whose their figures are, so the user is told how much goes with them."""
    wrong = np.zeros(len(frame), bool)
    for flags in errors.values():
        wrong |= flags
    if not wrong.any():
        return wrong
    rows = frame[wrong]
    spellings = listing(dict.fromkeys(text for name, flags in errors.items() for text in frame[name][flags]))
    sums = listing(f"{name} {exact_figure(rows[name].sum())}" for name in money if rows[name].fillna(0).any())
    said = f"Left out {counted(len(rows), 'row')} with {spellings} for an id, and {sums or 'no amounts'}"
    where = places_in_words(rows[AT])
    remarks.doubts.append(Doubt("spreadsheet error", spellings, f"{said}. Mend the formula that gives the id.", where))
    remarks.assumptions += [f"{said} ({where})."] if sums else []
    remarks.left_out += [
        LeftOut(at, text, "an error for an id")
        for name, flags in errors.items()
        for at, text in zip(frame[AT][flags], frame[name][flags], strict=True)
    ]
    remarks.unused_rows += len(rows)
    return wrong
