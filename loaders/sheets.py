"""A file as a grid of text cells, numbered as a spreadsheet would number them."""

import csv
import datetime
import io
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from knockon.loaders.files import File, Reading, decode, members, open_zip
from knockon.model.errors import InputError

HEADER_WITHIN = 60
MOST_CELLS = 200_000_000
DELIMITERS = ";\t|,"  # in order of preference: a comma may be a decimal mark


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    title: str  # the file's stem, or the sheet's name in its workbook
    cells: pd.DataFrame  # text, "" for blank; the index is the row number and the columns are positions
    exact: pd.DataFrame | None = None  # cells that the file stores as numbers, so that their marks are not in doubt
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)

    def top(self) -> dict[int, list[str]]:
        """The rows among which the header stands."""
        head = self.cells.head(HEADER_WITHIN)
        return dict(zip(head.index, head.to_numpy(object).tolist(), strict=True))


def header_key(text: str) -> str:
    """A header without letter case, spacing, punctuation, or a unit in brackets."""
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]\W*$", "", text).casefold())


def read_sheets(file: File, reading: Reading, known: Collection[str] = (), only: Collection[str] = ()) -> list[Sheet]:
    """Every sheet of a file. `known` holds header keys that help to find the delimiter; `only` picks sheets."""
    if file.suffix == ".zip":
        return [sheet for member in members(file) for sheet in _read(member, reading, known, only)]
    return _read(file, reading, known, only)


def frame_sheet(frame: pd.DataFrame, name: str, first_row: int = 1) -> Sheet:
    """A pandas frame as a sheet, so that it gets the same checks as a file."""
    if any(frame.index.names):
        frame = frame.reset_index()
    cells, exact = {}, {}
    for position, (header, values) in enumerate(frame.items()):
        text = values.astype("str").fillna("")
        numeric = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
        if numeric:
            text = text.str.removesuffix(".0")
        cells[position] = pd.concat([pd.Series([str(header)], dtype="str"), text], ignore_index=True)
        exact[position] = np.full(len(frame) + 1, numeric)
    rows = pd.RangeIndex(first_row, first_row + len(frame) + 1)
    if not cells:
        return _grid(name, name, [])
    return Sheet(name, name, pd.DataFrame(cells).set_axis(rows), pd.DataFrame(exact).set_axis(rows))


def _read(file: File, reading: Reading, known: Collection[str], only: Collection[str]) -> list[Sheet]:
    data = file.read()
    if data[:4] == b"PAR1":
        return [_parquet(file, data)]
    if data[:4] == b"\xd0\xcf\x11\xe0" or file.suffix == ".ods":
        raise InputError("This workbook is in another format, or has a password", "Save it as .xlsx.", file=file.name)
    if data[:4] == b"PK\x03\x04":
        return _workbook(file, data, only)
    notes: list[str] = []
    text = decode(data, file.name, reading, notes)
    delimiter = _delimiter(text, known)
    cells = _regular_csv(text, delimiter) if len(text) > 100_000 else None
    if cells is None:
        cells = _grid(file.name, file.stem, _ragged_csv(text, delimiter, file.name)).cells
    return [Sheet(file.name, file.stem, cells, None, delimiter, notes)]


def _delimiter(text: bytes, known: Collection[str]) -> str:
    lines = text[:100_000].decode(errors="ignore").splitlines()[:HEADER_WITHIN]

    def score(delimiter: str) -> tuple[int, int]:
        rows = [row for line in lines for row in csv.reader([line], delimiter=delimiter)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        headers = max((sum(header_key(cell) in known for cell in row[:300]) for row in rows), default=0)
        alike = max(widths.values(), default=0)
        return headers, 0 if alike < 2 else alike * (1 if delimiter == "," else 2)

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    return "," if scores[best][1] == 0 and scores[best][0] == scores[","][0] else best


def _regular_csv(text: bytes, delimiter: str) -> pd.DataFrame | None:
    """The fast reader, for large files whose rows all have the same width."""
    first = next(csv.reader(text[:1_000_000].decode(errors="ignore").splitlines()[:1], delimiter=delimiter), [])
    quoted = b'"' in text
    if not first or (quoted and text.count(b'"') % 2):
        return None
    names = [str(position) for position in range(len(first))]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 22),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=quoted),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    return table.to_pandas().set_axis(range(len(names)), axis=1).set_axis(pd.RangeIndex(1, len(table) + 1))


def _ragged_csv(text: bytes, delimiter: str, name: str) -> list[list[str]]:
    def parse(strict: bool, rows: list[list[str]]) -> list[list[str]]:
        stream = io.StringIO(text.decode().rstrip("\x1a"), newline="")
        rows.extend(csv.reader(stream, delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=strict))
        return rows

    rows: list[list[str]] = []
    try:
        return parse(True, rows)
    except csv.Error as error:
        # Spaces after a closing quote are harmless. A quote left open would swallow the rows after it.
        if "expected after" in str(error):
            lenient = parse(False, [])
            if not any("\n" in cell or "\r" in cell for row in lenient[len(rows) :] for cell in row):
                return lenient
        raise InputError("A quotation mark is not closed", "Close it.", file=name, row=len(rows) + 1) from error


def _grid(name: str, title: str, rows: Sequence[Sequence[str]], exact: Sequence[Sequence[bool]] = ()) -> Sheet:
    width = max(map(len, rows), default=0)
    _check_cells(width * len(rows), name)
    index = pd.RangeIndex(1, len(rows) + 1)
    cells = pd.DataFrame([[*row, *[""] * (width - len(row))] for row in rows], index=index, dtype="str")
    marks = pd.DataFrame([[*row, *[False] * (width - len(row))] for row in exact], index=index) if exact else None
    return Sheet(name, title, cells, marks)


def _check_cells(count: int, name: str) -> None:
    if count > MOST_CELLS:
        raise InputError(f"It has more than {MOST_CELLS:,} cells, the limit", "Split it.", file=name)


def _parquet(file: File, data: bytes) -> Sheet:
    from pyarrow import parquet

    try:
        stored = parquet.ParquetFile(pa.BufferReader(data))
        _check_cells(stored.metadata.num_rows * stored.metadata.num_columns, file.name)
        sheet = frame_sheet(stored.read().to_pandas(), file.name, first_row=0)
    except (pa.ArrowException, OSError) as error:
        raise InputError("It is damaged or cut short", "Save it again.", file=file.name) from error
    return Sheet(file.name, file.stem, sheet.cells, sheet.exact)


def _workbook(file: File, data: bytes, only: Collection[str]) -> list[Sheet]:
    import openpyxl

    open_zip(data, file.name)
    sheets = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no figures
        load = partial(openpyxl.load_workbook, read_only=True)
        try:
            values, formulas = load(io.BytesIO(data), data_only=True), load(io.BytesIO(data))
        except Exception as error:
            raise InputError("It is not a readable workbook", "Save it again as .xlsx.", file=file.name) from error
        for page in values.worksheets:
            if only and header_key(page.title) not in only:
                continue
            name = f"{file.name}[{page.title}]"
            page.reset_dimensions()
            rows = [_trimmed(row) for row in page.iter_rows(values_only=True)]
            _check_formulas(name, page, formulas[page.title])
            exact = [[isinstance(cell, int | float) for cell in row] for row in rows]
            sheets.append(_grid(name, page.title, [[_cell_text(cell) for cell in row] for row in rows], exact))
    return sheets


def _check_formulas(name: str, values: Any, formulas: Any) -> None:
    """A formula that was never calculated reads as a blank, which would hide a figure."""
    formulas.reset_dimensions()
    pairs = zip(values.iter_rows(), formulas.iter_rows(), strict=False)
    for shown_row, written_row in pairs:
        for shown, written in zip(shown_row, written_row, strict=False):
            if written.data_type == "f" and shown.value is None and shown.data_type == "n":
                raise InputError(
                    "A formula has no saved value",
                    "Open the workbook in a spreadsheet program and save it.",
                    file=name,
                    row=written.row,
                    column=written.column_letter,
                )


def _trimmed(row: Iterable[object]) -> list[object]:
    cells = list(row)
    while cells and cells[-1] is None:
        cells.pop()
    return cells


def _cell_text(cell: object) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.date().isoformat()
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return "" if cell is None else str(cell)
