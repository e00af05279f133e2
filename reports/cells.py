"""A table's values as people read them, the same in the terminal and on the page."""

from typing import Any

import numpy as np
import pandas as pd

from knockon.model.notes import provenance
from knockon.model.outputs.lookup import output_of
from knockon.model.result import Result, plain
from knockon.model.wording import figure, printable


def text_of(value: Any) -> str:
    """Any value as printable text, which is empty if the value is missing.

    >>> text_of([1234.5, True, "B01"])
    '1,234, yes, B01'
    """
    value = plain(value)
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return figure(value)
    if isinstance(value, list):
        return ", ".join(map(text_of, value))
    if isinstance(value, dict):
        return "{" + ", ".join(f"{printable(key)}: {text_of(item)}" for key, item in value.items()) + "}"
    return printable(value)


def is_number(column: pd.Series | pd.Index) -> bool:
    """Whether it holds numbers, which flags are not."""
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def ranked(result: Result, table: str, most: int) -> tuple[pd.DataFrame, str | None]:
    """Up to `most` rows of a table, or all for 0, and the column that chose them.

    A long table of institutions or cases shows its worst rows, if it declares a rank. Any other shows its first.
    """
    frame = result.tables[table]
    if not most or len(frame) <= most:
        return frame, None
    keys = _ranking_columns(result, table)
    if not keys:
        return frame.head(most), None
    order = np.lexsort([-frame[name].to_numpy(float, na_value=-np.inf) for name in reversed(keys)])
    return frame.iloc[order[:most]], keys[0]


def _ranking_columns(result: Result, table: str) -> list[str]:
    frame = result.tables[table]
    if frame.attrs.get("unranked") or output_of(result, table, frame.columns[0]).kind != "id":
        return []
    ranks = {name: rank for name in frame if (rank := output_of(result, table, name).rank) is not None}
    numeric = [name for name in ranks if pd.api.types.is_numeric_dtype(frame[name])]
    varying = [name for name in numeric if frame[name].nunique() > 1]
    return sorted(varying, key=ranks.__getitem__)


def basis_of(*results: Result) -> str:
    """The ways in which their figures were not reported, such as "illustrative and estimated"; or nothing."""
    kinds = provenance(note for result in results for note in result.notes)
    if len(kinds) < 2:
        return "".join(kinds)
    return f"{', '.join(kinds[:-1])} and {kinds[-1]}"
