"""Any other return, described by a TOML map from its sheets, columns or cells to the input tables."""

from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from knockon.loaders.importers.folder import FACTS
from knockon.loaders.importers.mapped.entries import entry_records
from knockon.loaders.importers.mapped.proposal import mappable_files, propose_map
from knockon.loaders.parsing.cells import periods
from knockon.loaders.parsing.cells.lenient import remark_on
from knockon.loaders.parsing.cells.set_aside import error_ids, note_error_ids, without_negatives
from knockon.loaders.parsing.selection import negative_fix, selection_of
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.parsing.sheets.opening import Sheet, header_key, read_sheets
from knockon.loaders.parsing.sums.findings import CONTEXT, Findings
from knockon.loaders.parsing.sums.totals import total_rows
from knockon.loaders.parsing.tables import AT, flag_rows, pick_dated_sheet, roles_in
from knockon.loaders.returns import Returns
from knockon.model import lenient, schema
from knockon.model.documents import Section
from knockon.model.errors import InputError, listing
from knockon.model.notes import restored

__all__ = ["propose_map", "read_mapped"]

_ENTRY_KEYS = (
    *("file", "sheet", "columns", "cells", "values", "where", "except", "scale", "currency_column", "blank"),
    *("transpose", "fill_down"),
)
_SKIP_BLANK = "_skip blank"


def read_mapped(path: Path, document: dict[str, Any], reading: Reading) -> Returns:
    """The input tables that a map finds in the files at the path."""
    names = [table.name for table in schema.SYSTEM_TABLES]
    mapping = Section(document, "the map").allow((*FACTS, "notes", "rates", *names))
    returns = Returns(facts={name: mapping.text(name) for name in FACTS if name in mapping})
    returns.assumptions += restored(mapping.texts("notes"), None)
    for table in schema.SYSTEM_TABLES:
        try:
            _read_table(path, table, mapping, reading, returns)
        except InputError as error:
            if not error.periods:
                raise
            returns.problems.absorb(error)  # the other tables may hold further dates
    if any(problem.periods for problem in returns.problems.found):
        returns.problems.raise_any()
    if not returns.tables:
        raise InputError("It describes no table", "Add [institutions] or [exposures].", file="the map")
    return returns


def _read_table(path: Path, table: schema.Table, mapping: Section, reading: Reading, returns: Returns) -> None:
    entries = []
    for entry in mapping.sections(table.name):
        entry.allow(_ENTRY_KEYS)
        given = {*entry.section("cells" if "cells" in entry else "columns").values, *entry.section("values").values}
        if absent := [column.name for column in table.columns if column.required and column.name not in given]:
            raise entry.error("columns", f"does not give {absent[0]}", "Map a column to it, or set it in values.")
        skip_blank = entry.text("blank", "refuse") == "skip"
        parts = []
        for sheet in _sheets(path, entry, table, reading):
            records, read = entry_records(sheet, table, entry, mapping, reading, returns)
            parts.append((sheet, records.assign(**{_SKIP_BLANK: float(skip_blank)}), read))
        entries.append(_of_one_date(parts, reading))
    if not entries:
        return
    if table is not schema.INSTITUTIONS:
        # Every entry adds its rows to the others', so all must be of one date, and each has its own totals.
        entries = [[part] for part in _of_one_date([part for parts in entries for part in parts], reading)]
    frames = [pd.concat([records for _, records, _ in parts], ignore_index=True) for parts in entries]
    if table is schema.INSTITUTIONS:
        joined = _checked(_side_by_side(frames, returns), table, reading, returns)
        used = None
    else:
        frames = [_checked(frame, table, reading, returns) for frame in frames]
        joined = pd.concat(frames, ignore_index=True)
        used = iter(map(len, frames))
    returns.add(table.name, joined)
    for sheet, records, read in (part for parts in entries for part in parts):
        count = next(used) if used else int(records["id"].astype("str").isin(joined["id"]).sum())
        sheet.remarks.unused_rows = 0  # `read` counts them already
        returns.record(sheet, table.name, read, count)


Part = tuple[Sheet, pd.DataFrame, int]  # a sheet, its records, and the number of rows read


def _of_one_date(parts: list[Part], reading: Reading) -> list[Part]:
    """Sheets that each state one date are one table of several."""
    dates = [sheet.remarks.dates[-1][1] if sheet.remarks.dates else None for sheet, *_ in parts]
    present = {date: date for date in dates if date}
    if len(present) < 2:
        return parts
    files = listing(dict.fromkeys(sheet.name for sheet, *_ in parts), 3)
    period = periods.choose(present, reading, files, "in the rows that the map takes")
    return [part for part, date in zip(parts, dates, strict=True) if date in (period, None)]


def _sheets(path: Path, entry: Section, table: schema.Table, reading: Reading) -> list[Sheet]:
    pattern = entry.text("file", "*")
    files = mappable_files(path, pattern)
    chosen = [file for file in files if fnmatch(PurePosixPath(file.name).name.lower(), pattern.lower())]
    chosen = chosen or [file for file in files if PurePosixPath(file.name).name == pattern]
    if not chosen or ("file" not in entry and len(chosen) > 1):
        raise entry.error("file", f"is {pattern!r}", f"Name one of: {listing(file.name for file in files)}.")
    known = {
        header_key(name) for key in entry.section("columns").values for name in entry.section("columns").texts(key)
    }
    title = entry.text("sheet", table.name)
    sheets = []
    for file in chosen:
        found = read_sheets(file, reading, known, [header_key(title)] if "sheet" in entry else [])
        if not found:  # it may have such a sheet for each date
            found = [
                sheet for sheet in read_sheets(file, reading) if periods.undated_key(sheet.title) == header_key(title)
            ]
        if not found:
            raise entry.error("sheet", f"is {title!r}, which {file.name} lacks", "Correct the name.")
        sheets.append(pick_dated_sheet(found, title, file.name, reading))
    # In bank-2001.xlsx, a template of one bank, the number is more likely a code than a year.
    codes = "cells" in entry and all(periods.is_year(periods.date_in_name(sheet) or "") for sheet in sheets)
    return sheets if codes and not selection_of(reading).period else periods.of_one_date(sheets, reading)


def _side_by_side(frames: list[pd.DataFrame], returns: Returns) -> pd.DataFrame:
    """Entries that give the same institutions other columns, as those of a long table do, make one row of each."""
    if len(frames) == 1:
        return frames[0].astype({"id": "str"})
    # An id that one entry has twice stays twice, to be found out later.
    keyed = [frame.assign(id=frame["id"].astype("str")) for frame in frames]
    keyed = [frame.assign(_nth=frame.groupby("id", dropna=False).cumcount()) for frame in keyed]
    rows = pd.concat(keyed, ignore_index=True)
    by_id = rows.groupby(["id", "_nth"], sort=False, dropna=False)
    for name in (name for name in rows if name not in ("id", "_nth", AT, _SKIP_BLANK) and not name.startswith(CONTEXT)):
        first = by_id[name].transform("first")
        differs = rows[name].notna() & (rows[name] != first).fillna(False)
        where = rows[AT].where(rows[name].notna()).groupby(by_id.ngroup()).transform("first")
        clashes = rows.assign(_here=rows[name], _other=first, _where=where)[differs]
        fix = "Filter the entries of the map, so that only one gives it."
        flag_rows(returns.problems, clashes, name, _clash, fix)
    merged = by_id.first().reset_index().drop(columns="_nth")
    sources = by_id[AT].agg(lambda places: "; ".join(dict.fromkeys(places))).to_numpy()
    return merged if "source" in merged else merged.assign(source=pd.Series(sources, dtype="str"))


def _clash(row: pd.Series) -> str:
    return f"{row['id']!r} appears twice, with {row['_here']} here and {row['_other']} in {row['_where']}"


def _checked(records: pd.DataFrame, table: schema.Table, reading: Reading, returns: Returns) -> pd.DataFrame:
    selection = selection_of(reading)
    named = [column for name in records if (column := table.column(name))]
    records = records.assign(**{c.name: lenient.kept(records[c.name], c) for c in named if c.lenient})
    columns = [c for c in named if not (c.lenient and c.numeric) or lenient.holds_numbers(records[c.name])]
    roles = replace(roles_in(records, columns), adds_up=True)
    # A filter takes rows from under their total, so one that is off is no error here.
    records = records[~total_rows(records, roles, Findings(selection, returns.notes, returns.remarks))]
    errors = error_ids(records, roles.keys, selection.keep)
    records = records[~note_error_ids(records, errors, roles.figures, returns.remarks)]
    for column in columns:
        blank = records[column.name].isna().to_numpy()
        skipped = blank & (records[_SKIP_BLANK].to_numpy() > 0) & column.required & column.money
        if skipped.any():
            returns.notes.append(f"Left out {np.count_nonzero(skipped):,} rows of {table.name} whose amount is blank.")
            records = records[~skipped]
        elif column.required:
            fix = 'Fill it in, or filter the row out. blank = "skip" leaves out blank amounts.'
            if not column.money:
                fix = 'Fill it in, or filter the row out. fill_down = ["HEADER"] fills the blanks of merged cells.'
            flag_rows(returns.problems, records[blank], column.name, lambda row: "The value is missing", fix)
        if column.kind == "amount" and selection.skip_negative:
            records = without_negatives(records, column.name, column.required, returns.remarks)
        elif column.kind == "amount" and not column.lenient:
            negative = records[records[column.name] < 0]
            flag_rows(returns.problems, negative, column.name, lambda row: "It is negative", negative_fix(reading))
    for column in named:
        if column.lenient:
            remark_on(records[column.name], records[AT], column.name, column, returns.remarks, returns.notes)
    return records.drop(columns=[name for name in records if name.startswith((CONTEXT, _SKIP_BLANK))])
