"""A grid of text cells, numbered as a spreadsheet would number them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from knockon.loaders.parsing.remarks import Remarks
from knockon.model.errors import InputError

HEADER_WITHIN = 60
MOST_CELLS = 200_000_000


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    title: str  # the file's stem, or the sheet's name in its workbook
    cells: pd.DataFrame  # text, "" for blank; the index is the row number and the columns are positions
    exact: pd.DataFrame | None = None  # cells that the file stores as numbers, so that their marks are not in doubt
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    remarks: Remarks = field(default_factory=Remarks)
    facts: dict[str, str] = field(default_factory=dict)  # the date, unit and so on, where the format has them
    copied: pd.DataFrame | None = None  # cells that repeat the one above, with which they are merged
    spans: dict[tuple[int, int], int] = field(default_factory=dict)  # the last position of a cell merged across
    guarded: bool = False  # knockon wrote it, and put an apostrophe before text that starts like a formula
    verbatim: bool = False  # knockon wrote it and nobody has changed it, so there is nothing to guess
    turned_from: int | None = None  # if rows and columns were swapped, the file's row that became position 0

    def top(self) -> dict[int, list[str]]:
        """The rows among which the header stands."""
        head = self.cells.head(HEADER_WITHIN)
        return dict(zip(head.index, head.to_numpy(object).tolist(), strict=True))

    def cell(self, row: int, position: int, header: str) -> dict[str, Any]:
        """The `file`, `row` and `column` arguments of an error, as the user sees the file."""
        if self.turned_from is None:
            return {"file": self.name, "row": row, "column": header}
        return {"file": self.name, "row": self.turned_from + position, "column": column_letter(row - 1)}

    def places(self, rows: pd.Index) -> pd.Series:
        """Each record's file and row, or its column in a sheet that was turned."""
        if self.turned_from is not None:
            return pd.Series([f"{self.name}, column {column_letter(row - 1)}" for row in rows], rows, dtype="str")
        numbers = pc.cast(pa.array(rows.to_numpy(np.int64)), pa.large_string())
        return pc.binary_replace_slice(numbers, 0, 0, f"{self.name}, row ").to_pandas().set_axis(rows)


@lru_cache(maxsize=4096)
def header_key(text: str) -> str:
    """A header without letter case, spacing, punctuation, or a unit in brackets."""
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]\W*$", "", text).casefold())


def column_letter(position: int) -> str:
    """A spreadsheet's name for a column: A for position 0, and AA for 26."""
    before, last = divmod(position, 26)
    return (column_letter(before - 1) if before else "") + chr(ord("A") + last)


def frame_sheet(frame: pd.DataFrame, name: str, first_row: int = 1) -> Sheet:
    """A pandas frame as a sheet, so that it gets the same checks as a file."""
    if any(frame.index.names):
        frame = frame.reset_index()
    cells = {}
    exact = {}
    for position, (header, values) in enumerate(frame.items()):
        text = values.astype("str").fillna("")
        numeric = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
        if numeric:
            text = text.str.removesuffix(".0")
        heading = " / ".join(filter(None, map(str, header))) if isinstance(header, tuple) else str(header)
        cells[position] = pd.concat([pd.Series([heading], dtype="str"), text], ignore_index=True)
        exact[position] = np.full(len(frame) + 1, numeric)
    rows = pd.RangeIndex(first_row, first_row + len(frame) + 1)
    if not cells:
        return rows_sheet(name, name, [])
    return Sheet(name, name, pd.DataFrame(cells).set_axis(rows), pd.DataFrame(exact).set_axis(rows))


def rows_sheet(name: str, title: str, rows: Sequence[Sequence[str]], exact: Sequence[Sequence[bool]] = ()) -> Sheet:
    """Rows of any lengths as a sheet."""
    width = max(map(len, rows), default=0)
    check_cells(width * len(rows), name)
    index = pd.RangeIndex(1, len(rows) + 1)
    cells = pd.DataFrame([[*row, *[""] * (width - len(row))] for row in rows], index=index, dtype="str")
    marks = pd.DataFrame([[*row, *[False] * (width - len(row))] for row in exact], index=index) if exact else None
    return Sheet(name, title, cells, marks)


def check_cells(count: int, name: str) -> None:
    """Refuse a table that is past the limit."""
    if count > MOST_CELLS:
        raise InputError(f"It has more than {MOST_CELLS:,} cells, the limit", "Split it.", file=name)
