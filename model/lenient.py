"""Columns whose names a user's own columns may have too, such as `cash` and `accounting`.

Whatever stands in one is kept as it came. It is checked only when something needs it.
"""

import re

import numpy as np
import pandas as pd

from knockon.model.arrays import Flags
from knockon.model.schema import Column, Table

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
# Only words with one meaning. "Banking book" and "book value" have both.
_OTHER_WORDS = {
    "cost": (
        *("htm", "held to maturity", "hold to maturity", "at cost", "historical cost"),
        *("amortised cost", "amortized cost", "at amortised cost", "at amortized cost"),
    ),
    "market": (
        *("afs", "available for sale", "fair value", "at fair value", "market value", "at market", "mark to market"),
        *("marked to market", "mtm", "fvoci", "fvtoci", "fvpl", "fvtpl", "trading", "held for trading", "hft"),
    ),
}


def holds_numbers(values: pd.Series) -> bool:
    """Whether a column's type is numeric. True and false are no amounts."""
    return bool(pd.api.types.is_numeric_dtype(values)) and not pd.api.types.is_bool_dtype(values)


def declared(table: Table, name: str, values: pd.Series) -> Column | None:
    """The table's column of that name, or None if it is the user's own, by its name or by what it holds.

    Use it in place of `Table.column` before doing arithmetic on all the money columns of a frame.
    """
    column = table.column(name)
    if column is not None and column.lenient and misfits(values, column).any():
        return None
    return column


def kept(values: pd.Series, column: Column) -> pd.Series:
    """The same values, as floats if they are numbers and as text if they are mixed."""
    if values.isna().all():
        return pd.Series(np.nan, values.index, dtype=float if column.numeric else "str")
    content = pd.api.types.infer_dtype(values)
    if content in _NUMBERS:
        return pd.to_numeric(values).astype(float)
    return values if content == "boolean" else values.astype("str")


def choices_meant(values: pd.Series, column: Column) -> pd.Series:
    """The column's choice for which each value stands. It is blank where the value is blank or not understood.

    >>> from knockon.model.schema import HOLDINGS
    >>> choices_meant(pd.Series(["HTM", "Fair value", "IFRS"]), HOLDINGS.column("accounting")).tolist()
    ['cost', 'market', nan]
    """
    meaning = {_letters(word): choice for choice in column.choices for word in (choice, *_OTHER_WORDS.get(choice, ()))}
    words = values.astype("str")
    return words.map({word: meaning.get(_letters(word)) for word in words.dropna().unique()}).astype("str")


def misfits(values: pd.Series, column: Column) -> Flags:
    """Flags for the values that make the column unusable. Of text in a column of amounts, those most to blame."""
    filled = values.notna().to_numpy()
    if not column.numeric:
        return filled & choices_meant(values, column).isna().to_numpy()
    if holds_numbers(values):
        numbers = values.to_numpy(float, na_value=np.nan)
        return np.isinf(numbers) | ((numbers < 0) & (column.kind != "signed"))
    # Figures that are held as text are refused too: no decimal mark, scale or exchange rate was applied to them.
    wordy = filled & values.astype("str").str.contains(r"^\s*[-−(]|[^\d\s.,]").to_numpy(bool, na_value=False)
    return wordy if wordy.any() else filled


def fault(values: pd.Series, column: Column) -> str:
    """What is wrong with the first of these misfits, such as "'plenty' is text"."""
    value = values.tolist()[0]
    if not column.numeric:
        return f"{value!r} is neither {' nor '.join(column.choices)}"
    if holds_numbers(values):
        return f"{value:,.15g} is {'negative' if value < 0 else 'not finite'}"
    if str(value).lstrip().startswith(("-", "−")) and re.search(r"\d", str(value)):
        return f"{value!r} is negative"
    return f"{value!r} is text"


def remedy(column: Column) -> str:
    """How to make the column usable."""
    if column.numeric:
        wanted = "numbers" if column.kind == "signed" else "numbers from zero up"
    else:
        wanted = " or ".join(column.choices)
    return f"Import it again with {wanted} in that column, or blanks. If it means something else, rename it."


def _letters(word: str) -> str:
    return re.sub(r"[\W_]+", "", word.casefold())
