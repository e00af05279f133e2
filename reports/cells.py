"""A table's values as people read them, the same in the terminal and on the page."""

from typing import Any

import numpy as np
import pandas as pd

from knockon.model.result import plain
from knockon.model.wording import figure, printable


def text_of(value: Any) -> str:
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


def is_number(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def ranked(frame: pd.DataFrame, most: int) -> tuple[pd.DataFrame, str | None]:
    """The rows worth showing of a long table: its worst, if it has a column that ranks them, or else its first."""
    keys = [name for name in _RANKS if name in frame and pd.api.types.is_numeric_dtype(frame[name])]
    if not most or len(frame) <= most:
        return frame, None
    if not keys or frame.columns[0] not in ("id", "trigger") or frame.attrs.get("unranked"):
        return frame.head(most), None
    keys = [name for name in keys if frame[name].nunique() > 1]  # a column that is the same for all ranks nothing
    if not keys:
        return frame.head(most), None
    order = np.lexsort([-frame[name].to_numpy(float, na_value=-np.inf) for name in reversed(keys)])
    return frame.iloc[order[:most]], keys[0]


_RANKS = (
    *("debtrank", "failures", "failures_caused", "times_failed", "failure_frequency", "pd", "stress", "failed"),
    *("assets_affected", "interbank_loss", "loss", "worst_loss", "credit", "pagerank"),
)
