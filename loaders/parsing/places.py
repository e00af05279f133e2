"""Where each record came from, and problems that point there."""

from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from knockon.model.errors import SHOWN_PROBLEMS, Problems, listing

AT = "_at"  # the file and row that each record came from


def place(at: str) -> dict[str, Any]:
    """The `file` and `row` arguments of an error, from a record's `AT`."""
    file, _, row = at.rpartition(", row ")
    return {"file": file, "row": int(row)} if row.isdigit() else {"file": at}


def flag_rows(problems: Problems, rows: pd.DataFrame, column: str, cause: Callable[[pd.Series], str], fix: str) -> None:
    """Add a problem for each of these records."""
    if rows.empty:
        return
    for _, record in rows.head(SHOWN_PROBLEMS).iterrows():
        problems.add(cause(record), fix, column=column, **place(record[AT]))
    problems.unlisted += max(0, len(rows) - SHOWN_PROBLEMS)


def places_in_words(places: Iterable[str], most: int = 8) -> str:
    """Several places, with each file named once.

    >>> places_in_words(["a.csv, row 2", "a.csv, row 5", "b.csv, row 3"])
    'a.csv, rows 2, 5; b.csv, row 3'
    """
    lines: dict[str, list[str]] = {}
    for at in dict.fromkeys(places):
        start, _, line = at.rpartition(" ")
        if start.endswith((", row", ", column")):
            lines.setdefault(start, []).append(line)
        else:
            lines.setdefault(at, [])
    said = [f"{start}{'s' if len(found) > 1 else ''} {listing(found, most)}".strip() for start, found in lines.items()]
    return "; ".join(said[:3]) + (f" and {len(said) - 3:,} more files" if len(said) > 3 else "")
