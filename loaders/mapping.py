"""Any other return, described by a TOML map from its sheets, columns or cells to the input tables."""

import json
import re
from difflib import get_close_matches
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from knockon.loaders.files import TABLE_SUFFIXES, Reading, files_in
from knockon.loaders.folder import FACTS, guess_table
from knockon.loaders.returns import Returns
from knockon.loaders.sheets import Sheet, header_key, read_sheets
from knockon.loaders.tables import AT, find_header, flag_rows, pick_sheet, read_table
from knockon.model import schema
from knockon.model.documents import Section
from knockon.model.errors import InputError, listing

_ENTRY_KEYS = ("file", "sheet", "columns", "cells", "values", "where", "except", "scale", "currency_column", "blank")


def read_mapped(path: Path, document: dict[str, Any], reading: Reading) -> Returns:
    names = [table.name for table in schema.SYSTEM_TABLES]
    mapping = Section(document, "the map").allow((*FACTS, "notes", "rates", *names))
    returns = Returns(facts={name: mapping.text(name) for name in FACTS if name in mapping})
    returns.assumptions += mapping.texts("notes")
    for table in schema.SYSTEM_TABLES:
        for entry in mapping.sections(table.name):
            entry.allow(_ENTRY_KEYS)
            for sheet in _sheets(path, entry, table, reading):
                returns.add(table.name, _records(sheet, table, entry, mapping, reading, returns))
    if not returns.tables:
        raise InputError("It describes no table", "Add [institutions] or [exposures].", file="the map")
    return returns


def _sheets(path: Path, entry: Section, table: schema.Table, reading: Reading) -> list[Sheet]:
    pattern = entry.text("file", "*")
    files = [file for file in files_in(path) if file.suffix in TABLE_SUFFIXES]
    chosen = [file for file in files if fnmatch(PurePosixPath(file.name).name.lower(), pattern.lower())]
    if not chosen or ("file" not in entry and len(chosen) > 1):
        raise entry.error("file", f"is {pattern!r}", f"Name one of: {listing(file.name for file in files)}.")
    known = {
        header_key(name) for key in entry.section("columns").values for name in entry.section("columns").texts(key)
    }
    only = [header_key(entry.text("sheet"))] if "sheet" in entry else []
    sheets = []
    for file in chosen:
        if not (found := read_sheets(file, reading, known, only)):
            raise entry.error("sheet", f"is {entry.text('sheet')!r}, which {file.name} lacks", "Correct the name.")
        sheets.append(pick_sheet(found, entry.text("sheet", table.name), file.name))
    return sheets


def _records(
    sheet: Sheet, table: schema.Table, entry: Section, mapping: Section, reading: Reading, returns: Returns
) -> pd.DataFrame:
    by_cell = "cells" in entry
    wanted = entry.section("cells" if by_cell else "columns")
    sources = {name: wanted.texts(name) for name in wanted.values}
    currency = entry.text("currency_column", "")
    original = sheet
    if by_cell:
        sheet = _cells_as_row(
            sheet, [cell for cells in sources.values() for cell in cells] + entry.texts("currency_column"), entry
        )
    columns = {currency: schema.Column(currency, "id", True)} if currency else {}
    for name, headers in sources.items():
        target = table.column(name) or schema.Column(name, "text")
        if len(headers) != 1 and not target.money:
            raise wanted.error(name, "names several columns", "Only amounts can be added up.")
        # Signs are checked after the parts are added up, since one of them may be a deduction.
        columns |= {
            h: schema.Column(h, "signed" if target.money else target.kind, choices=target.choices) for h in headers
        }
    filters = [name for key in ("where", "except") for name in entry.section(key).values]
    raw = schema.Table(
        table.name, (*columns.values(), *(schema.Column(n, "text") for n in filters if n not in columns))
    )
    sheet, read = _filtered(sheet, raw, entry)
    frame = read_table(sheet, raw, reading, returns.problems)
    factor = entry.number("scale", 1.0) * (_rates(frame, currency, mapping, returns) if currency else 1.0)
    records = pd.DataFrame({AT: original.name if by_cell else frame[AT]}, index=frame.index)
    for name, headers in sources.items():
        column = table.column(name)
        if column and column.money:
            records[name] = frame[headers].sum(axis=1, min_count=1) * factor
        else:
            records[name] = (
                frame[headers[0]]
                if column and (column.numeric or column.kind == "flag")
                else frame[headers[0]].astype("str")
            )
    if by_cell:
        records[AT] += ", cells " + " ".join(cell for cells in sources.values() for cell in cells)
    records = _checked(records.assign(**entry.section("values").values), table, entry, returns)
    returns.record(sheet, table.name, read, len(records))
    return records


def _filtered(sheet: Sheet, raw: schema.Table, entry: Section) -> tuple[Sheet, int]:
    """Keep the mapped columns, and the rows that pass the filters."""
    row, headers = find_header(sheet, raw)
    positions = {header_key(header): position for position, header in reversed(headers.items())}
    positions |= {header: position for position, header in reversed(headers.items())}
    found = {name: positions.get(name, positions.get(header_key(name))) for name in raw.names}
    if absent := [name for name, position in found.items() if position is None]:
        fix = f"Correct the map. The header has: {listing(filter(None, headers.values()), 40)}."
        raise InputError(f"There is no column {listing(absent)}", fix, file=sheet.name, row=row)
    body = sheet.cells.loc[row + 1 :]
    keep = pd.Series(True, body.index)
    for key, passes in (("where", True), ("except", False)):
        for name in entry.section(key).values:
            keep &= body[found[name]].str.strip().isin(entry.section(key).texts(name)) == passes
    rows = [row, *body.index[keep]]
    unmapped = [position for position, header in headers.items() if header and position not in found.values()]

    def cut(frame: pd.DataFrame) -> pd.DataFrame:
        frame = frame.loc[rows].drop(columns=unmapped)
        return frame.set_axis(range(frame.shape[1]), axis=1)

    exact = None if sheet.exact is None else cut(sheet.exact)
    return Sheet(sheet.name, sheet.title, cut(sheet.cells), exact, sheet.delimiter, sheet.notes), len(body)


def _cells_as_row(sheet: Sheet, cells: list[str], entry: Section) -> Sheet:
    """A template holds one record, in cells such as C12."""
    from openpyxl.utils.cell import coordinate_to_tuple

    text, exact = {}, {}
    for cell in cells:
        if not re.fullmatch(r"[A-Za-z]{1,3}[1-9]\d*", cell):
            raise entry.error("cells", f"names {cell!r}", "Give a cell such as C12.")
        row, column = coordinate_to_tuple(cell)
        inside = row in sheet.cells.index and column - 1 in sheet.cells.columns
        text[cell] = sheet.cells.loc[row, column - 1] if inside else ""
        exact[cell] = bool(inside and sheet.exact is not None and sheet.exact.loc[row, column - 1])
    grid = pd.DataFrame([list(text), list(text.values())], index=[1, 2], dtype="str")
    return Sheet(sheet.name, sheet.title, grid, pd.DataFrame([list(exact.values())] * 2, [1, 2]), sheet.delimiter)


def _rates(frame: pd.DataFrame, column: str, mapping: Section, returns: Returns) -> pd.Series:
    table = mapping.section("rates")
    rates = {mapping.text("currency"): 1.0} | {name: table.number(name, low=0) for name in table.values}
    found = frame[column].astype("str").map(rates).astype(float)
    flag_rows(
        returns.problems, frame[found.isna()], column, lambda row: f"{row[column]} has no rate", "Add it to [rates]."
    )
    note = f"Converted to {mapping.text('currency')} at {listing(f'{k} = {v}' for k, v in table.values.items())}."
    returns.assumptions += [note] if table.values and note not in returns.assumptions else []
    return found


def _checked(records: pd.DataFrame, table: schema.Table, entry: Section, returns: Returns) -> pd.DataFrame:
    for column in table.columns:
        if column.name not in records:
            if column.required:
                raise entry.error("columns", f"does not give {column.name}", "Map a column to it, or set it in values.")
            continue
        blank = records[column.name].isna()
        if column.required and column.money and entry.text("blank", "refuse") == "skip" and blank.any():
            returns.notes.append(f"Left out {int(blank.sum()):,} rows of {table.name} whose amount is blank.")
            records = records[~blank]
        elif column.required:
            fix = 'Fill it in, or filter the row out. blank = "skip" leaves out blank amounts.'
            flag_rows(returns.problems, records[blank], column.name, lambda row: "The value is missing", fix)
        if column.kind == "amount":
            negative = records[pd.to_numeric(records[column.name], errors="coerce") < 0]
            flag_rows(returns.problems, negative, column.name, lambda row: "It is negative", "Give zero or more.")
    return records


def propose_map(path: Path, reading: Reading) -> str:
    """A map to start from. Near matches are offered as comments, since a guess must not become a figure."""
    lines = ["# A proposed map. Check each line, then import with --map.", '# date = "2025-06-30"']
    lines += ['# currency = "EUR"', '# unit = "millions"']
    for file in (file for file in files_in(path) if file.suffix in TABLE_SUFFIXES):
        sheets = [sheet for sheet in read_sheets(file, reading) if not sheet.cells.empty]
        for sheet in sheets:
            table = guess_table(sheet) or schema.INSTITUTIONS
            headers = [header for header in find_header(sheet, table)[1].values() if header]
            lines += ["", f"[[{table.name}]]", f"file = {json.dumps(PurePosixPath(file.name).name)}"]
            lines += [f"sheet = {json.dumps(sheet.title)}"] if len(sheets) > 1 else []
            lines += ["# scale = 1", f"# Its columns: {', '.join(headers)}", f"[{table.name}.columns]"]
            lines += [_proposal(column, headers) for column in table.columns if column.name not in ("source", "origin")]
    return "\n".join(lines) + "\n"


def _proposal(column: schema.Column, headers: list[str]) -> str:
    keys = {header_key(header): header for header in headers}
    names = [header_key(name) for name in (column.name, *column.synonyms)]
    if match := next((keys[name] for name in names if name in keys), None):
        return f"{column.name} = {json.dumps(match)}"
    near = [found for name in names for found in get_close_matches(name, keys, 1, 0.75)]
    return f"# {column.name} = {json.dumps(keys[near[0]] if near else '')}{'  # required' if column.required else ''}"
