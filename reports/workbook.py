"""Results as a formatted Excel workbook."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from knockon.model.errors import InputError
from knockon.model.result import Result, plain
from knockon.model.version import VERSION
from knockon.reports.cells import is_number, text_of

MOST_ROWS = 1_048_575
_HEADER = {"font": Font(bold=True, color="FFFFFF"), "fill": PatternFill("solid", fgColor="12304F")}


def write_workbook(results: Sequence[Result], file: Path) -> None:
    for result in results:
        for name, frame in result.tables.items():
            if len(frame) > MOST_ROWS:
                raise InputError(
                    f"The table {name} has more rows than Excel can hold", "Write CSV files with --out DIR."
                )
    book = Workbook(write_only=True)
    book.properties.creator = f"knockon {VERSION}"
    front = book.create_sheet("Findings")
    front.column_dimensions["A"].width, front.column_dimensions["B"].width = 30, 110
    wrapped = {"alignment": Alignment(wrap_text=True, vertical="top", horizontal="left")}
    for number, result in enumerate(results, 1):
        front.append(_cells(front, [result.model, result.run], _HEADER))
        rows = (
            [("finding", text) for text in result.findings]
            + list(result.summary.items())
            + [("note", text) for text in result.other_notes]
        )
        rows += [(f"parameter: {name}", value) for name, value in result.parameters.items() if text_of(value)]
        for row in rows:
            front.append(_cells(front, row, wrapped))
        front.append([])
        for name, frame in result.tables.items():
            _sheet(book, name if len(results) == 1 else f"{number} {name}", frame)
    file.parent.mkdir(parents=True, exist_ok=True)
    book.save(file)


def _sheet(book: Workbook, title: str, frame: pd.DataFrame) -> None:
    sheet = book.create_sheet(title[:31])
    sheet.freeze_panes = "B2"
    formats = []
    for at, (name, column) in enumerate(frame.items(), 1):
        sheet.column_dimensions[get_column_letter(at)].width = min(
            60, 4 + max([len(str(name)), *(len(text_of(value)) for value in column[:200])])
        )
        large = is_number(column) and column.abs().fillna(0).max() >= 100
        formats.append(
            "#,##0"
            if pd.api.types.is_integer_dtype(column)
            else "#,##0.00"
            if large
            else "0.0000"
            if is_number(column)
            else None
        )
    if frame.shape[1]:
        sheet.auto_filter.ref = f"A1:{get_column_letter(frame.shape[1])}{len(frame) + 1}"
    sheet.append(_cells(sheet, frame.columns, _HEADER))
    for row in frame.itertuples(index=False):
        cells = _cells(sheet, row, {})
        for cell, style in zip(cells, formats, strict=True):
            if style:
                cell.number_format = style
        sheet.append(cells)


def _cells(sheet: Any, values: Iterable[Any], style: dict[str, Any]) -> list[Any]:
    cells = []
    for value in map(plain, values):
        is_text = isinstance(value, str | list | dict)
        cell = WriteOnlyCell(sheet, text_of(value)[:32_767] if is_text else value)
        if is_text:
            cell.data_type = "s"  # or openpyxl would store =1+1 as a formula
        for name, setting in style.items():
            setattr(cell, name, setting)
        cells.append(cell)
    return cells
