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
from knockon.model.outputs import KINDS, SUMMARY
from knockon.model.outputs.lookup import output_of
from knockon.model.result import Result, plain
from knockon.model.version import VERSION
from knockon.reports.cells import is_number, text_of

MOST_ROWS = 1_048_575
LONGEST_TITLE = 31
LONGEST_TEXT = 32_767
_HEADER = {"font": Font(bold=True, color="FFFFFF"), "fill": PatternFill("solid", fgColor="12304F")}
_WRAPPED = {"alignment": Alignment(wrap_text=True, vertical="top", horizontal="left")}
_GLOSSARY_WIDTHS = {"sheet": 22, "column": 34, "label": 38, "meaning": 80, "unit": 50}


def write_workbook(results: Sequence[Result], file: Path) -> None:
    """A sheet of findings, one for each table, and a glossary of their columns."""
    _check_lengths(results)
    book = Workbook(write_only=True)
    book.properties.creator = f"knockon {VERSION}"
    front = book.create_sheet("Findings")
    _set_widths(front, [30, 110])
    glossary = []
    for number, result in enumerate(results, 1):
        several = len(results) > 1
        _add_findings(front, result)
        place = f"{front.title}, run {number}" if several else front.title
        glossary += _explained(result, SUMMARY, result.summary, place)
        for table, frame in result.tables.items():
            title = f"{number} {table}" if several else table
            sheet = book.create_sheet(title[:LONGEST_TITLE])
            _add_table(sheet, frame)
            glossary += _explained(result, table, frame.columns, sheet.title)
    _add_glossary(book.create_sheet("Glossary"), glossary)
    file.parent.mkdir(parents=True, exist_ok=True)
    book.save(file)


def _check_lengths(results: Sequence[Result]) -> None:
    for result in results:
        for name, frame in result.tables.items():
            if len(frame) > MOST_ROWS:
                cause = f"The table {name} has more rows than Excel can hold"
                raise InputError(cause, "Write CSV files with --out DIR.")


def _add_findings(sheet: Any, result: Result) -> None:
    rows = [
        *(("finding", text) for text in result.findings),
        *result.summary.items(),
        *(("note", text) for text in result.other_notes),
        *((f"parameter: {name}", value) for name, value in result.parameters.items() if text_of(value)),
    ]
    sheet.append(_cells(sheet, [result.model, result.run], _HEADER))
    for row in rows:
        sheet.append(_cells(sheet, row, _WRAPPED))
    sheet.append([])


def _add_table(sheet: Any, frame: pd.DataFrame) -> None:
    sheet.freeze_panes = "B2"
    _set_widths(sheet, [_width(name, column) for name, column in frame.items()])
    if frame.shape[1]:
        sheet.auto_filter.ref = f"A1:{get_column_letter(frame.shape[1])}{len(frame) + 1}"
    sheet.append(_cells(sheet, frame.columns, _HEADER))
    formats = [_number_format(column) for _, column in frame.items()]
    for row in frame.itertuples(index=False):
        cells = _cells(sheet, row, {})
        for cell, number_format in zip(cells, formats, strict=True):
            if number_format:
                cell.number_format = number_format
        sheet.append(cells)


def _explained(result: Result, table: str, names: Iterable[object], place: str) -> list[list[str]]:
    """The glossary's rows for these columns, which stand on the sheet `place`."""
    outputs = [output_of(result, table, name) for name in names]
    return [[place, output.name, output.label, output.meaning, KINDS[output.kind]] for output in outputs]


def _add_glossary(sheet: Any, rows: list[list[str]]) -> None:
    sheet.freeze_panes = "A2"
    _set_widths(sheet, _GLOSSARY_WIDTHS.values())
    sheet.append(_cells(sheet, _GLOSSARY_WIDTHS, _HEADER))
    for row in rows:
        sheet.append(_cells(sheet, row, _WRAPPED))


def _set_widths(sheet: Any, widths: Iterable[int]) -> None:
    for number, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(number)].width = width


def _width(name: object, column: pd.Series) -> int:
    texts = [str(name), *map(text_of, column[:200])]
    return min(60, 4 + max(map(len, texts)))


def _number_format(column: pd.Series) -> str | None:
    """By the size of the values, since money in a large unit needs as many decimals as a share."""
    if pd.api.types.is_integer_dtype(column):
        return "#,##0"
    if not is_number(column):
        return None
    return "#,##0.00" if column.abs().fillna(0).max() >= 100 else "0.0000"


def _cells(sheet: Any, values: Iterable[Any], style: dict[str, Any]) -> list[Any]:
    cells = []
    for value in map(plain, values):
        if isinstance(value, str | list | dict):
            cell = WriteOnlyCell(sheet, text_of(value)[:LONGEST_TEXT])
            cell.data_type = "s"  # or openpyxl would store =1+1 as a formula
        else:
            cell = WriteOnlyCell(sheet, value)
        for name, setting in style.items():
            setattr(cell, name, setting)
        cells.append(cell)
    return cells
