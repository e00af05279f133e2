"""The input tables: a folder, a zip archive or a workbook, or pandas frames."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from knockon.loaders.documents import load_document
from knockon.loaders.files import TABLE_SUFFIXES, File, Reading, files_in
from knockon.loaders.returns import Returns
from knockon.loaders.sheets import Sheet, frame_sheet, header_key, read_sheets
from knockon.loaders.tables import header_keys, pick_sheet, read_table
from knockon.model import schema
from knockon.model.documents import Section
from knockon.model.errors import NO_TABLE, InputError, Problems, listing, suggestion

FACTS = ("date", "currency", "unit", "basis")
_BY_TITLE = {header_key(table.name): table for table in schema.SYSTEM_TABLES} | {"banks": schema.INSTITUTIONS}
_KNOWN = set().union(*map(header_keys, schema.SYSTEM_TABLES))


def read_tables(path: Path | Mapping[str, pd.DataFrame], reading: Reading) -> Returns:
    returns = Returns()
    problems = returns.problems
    sheets = _frames(path) if isinstance(path, Mapping) else _sheets(path, reading, returns, problems)
    unreadable = bool(problems.found)
    for table, sheet in sheets:
        try:
            if table.name in returns.tables:
                raise InputError(f"There are two {table.name} tables", "Keep one of them.", file=sheet.name)
            returns.tables[table.name] = read_table(sheet, table, reading, problems)
            returns.record(sheet, table.name, len(returns.tables[table.name]))
        except InputError as error:
            problems.absorb(error)
            unreadable = True
    if unreadable:
        problems.raise_any()
    if not sheets:
        fix = "Name the files institutions.csv and exposures.csv, or describe them with --map (--dry-run proposes one)."
        raise InputError(NO_TABLE, fix, file="the frames" if isinstance(path, Mapping) else path)
    return returns


def _frames(frames: Mapping[str, pd.DataFrame]) -> list[tuple[schema.Table, Sheet]]:
    for name in frames:
        if header_key(name) not in _BY_TITLE:
            raise InputError(f"There is no table {name!r}", suggestion(name, (t.name for t in schema.SYSTEM_TABLES)))
    return [(_BY_TITLE[header_key(name)], frame_sheet(frame, name)) for name, frame in frames.items()]


def _sheets(path: Path, reading: Reading, returns: Returns, problems: Problems) -> list[tuple[schema.Table, Sheet]]:
    found, left_out = [], []
    files = files_in(path)
    named = any(header_key(file.stem) in _BY_TITLE for file in files)
    for file in files:
        table = _BY_TITLE.get(header_key(file.stem))
        try:
            if (file.stem, file.suffix) == ("system", ".toml"):
                _read_facts(file, returns)
            elif table and file.suffix in (*TABLE_SUFFIXES, ".zip", ""):
                found.append((table, pick_sheet(read_sheets(file, reading, _KNOWN), table.name, file.name)))
            elif len(files) == 1 or (not named and file.suffix in (".xlsx", ".xlsm")):
                sheets = [sheet for sheet in read_sheets(file, reading, _KNOWN) if not sheet.cells.empty]
                for sheet in sheets:
                    table = _BY_TITLE.get(header_key(sheet.title)) or (guess_table(sheet) if len(sheets) == 1 else None)
                    found += [(table, sheet)] if table else []
                    left_out += [] if table else [sheet.name]
            elif file.suffix in TABLE_SUFFIXES:
                left_out.append(file.name)
        except InputError as error:
            problems.absorb(error)
    if left_out:
        returns.notes.append(f"Not input tables, so not read: {listing(left_out)}.")
    return found


def guess_table(sheet: Sheet) -> schema.Table | None:
    """What a lone file holds, by its header."""
    rows = [{header_key(cell) for cell in cells} for cells in sheet.top().values()]
    for table in (schema.EXPOSURES, *schema.SIDE_TABLES, schema.INSTITUTIONS):
        needed = [header_keys(schema.Table("", (column,))) for column in table.columns if column.required]
        if any(all(keys & row for keys in needed) for row in rows):
            return table
    return None


def _read_facts(file: File, returns: Returns) -> None:
    facts = Section(load_document(file), file.name).allow((*FACTS, "notes"))
    returns.facts |= {name: facts.text(name) for name in FACTS if name in facts}
    returns.assumptions += facts.texts("notes")
