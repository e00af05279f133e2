"""A sheet as one of our tables: find the header, match the columns, set aside what is not data, and check the rest."""

import re
from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from knockon.loaders.files import Reading, file_at
from knockon.loaders.sheets import Sheet, frame_sheet, header_key, read_sheets
from knockon.loaders.values import BLANKS, FLAGS, in_total, parse_date, parse_dates, parse_numbers, plain_numbers
from knockon.model.errors import NO_COLUMN, SHOWN_PROBLEMS, InputError, Problems, counted, listing
from knockon.model.schema import SPLIT_PREFIXES, Column, Table

AT = "_at"  # the file and row that each record came from
TOTAL = r"(?i)(?:grand |sub-? ?)?(?:totals?|sum)(?: \(.*\)| all.*)?:?"
_FOOTNOTE = (
    r"(?i)(?:(?:sources?|notes?|n\.?b\.?)\b.*[ :]|[*#†¹²³]|\(\w\) |\[\d\]|\d\) |\(?\d+ rows|(?:generated|exported) ).*"
)
_GUARDED = r"^'('*[=+\-@])"  # the apostrophe with which exports keep text from becoming a formula


def header_keys(table: Table) -> set[str]:
    return {header_key(name) for column in table.columns for name in (column.name, *column.synonyms)}


def load_table(given: object, table: Table, reading: Reading, notes: list[str] | None = None) -> pd.DataFrame:
    """One table from a file's path or a pandas frame."""
    if isinstance(given, pd.DataFrame):
        sheet = frame_sheet(given.drop(columns=AT, errors="ignore"), given.attrs.get("file") or table.name)
    elif isinstance(given, str | Path):
        sheet = pick_sheet(read_sheets(file_at(Path(given)), reading, header_keys(table)), table.name, str(given))
    else:
        raise InputError(f"The {table.name} table is a {type(given).__name__}", "Give a file's path or a pandas frame.")
    frame = read_table(sheet, table, reading)
    if notes is not None:
        notes += sheet.notes
    frame.attrs["file"] = sheet.name
    return frame


def pick_sheet(sheets: list[Sheet], title: str, file: str) -> Sheet:
    filled = [sheet for sheet in sheets if not sheet.cells.empty]
    chosen = [sheet for sheet in filled if header_key(sheet.title) == header_key(title)] or filled
    if not chosen:
        raise InputError("It is empty", "Give a header row and the rows under it.", file=file)
    if len(chosen) > 1:
        titles = listing(sheet.title for sheet in chosen)
        raise InputError(f"It has several sheets ({titles})", f"Name the one to read {title!r}.", file=file)
    return chosen[0]


def read_table(sheet: Sheet, table: Table, reading: Reading, later: Problems | None = None) -> pd.DataFrame:
    """The checked records, with their place in the column `AT`.

    Faults in cells are raised together, or added to `later` so that other checks can join them first.
    """
    problems = later or Problems()
    header_row, headers = find_header(sheet, table)
    columns = _match(sheet, table, header_row, headers)
    if table.wide and table.column("date") and 0 not in columns and not any(c.kind == "date" for c in columns.values()):
        first = sheet.cells.loc[header_row + 1 :, 0].head(3)
        if len(first) and all(parse_date(cell) and not cell.strip().isdigit() for cell in first):
            columns[0], headers[0] = Column("date", "date"), headers[0] or "date"  # whatever it is called
    body = _data_rows(sheet, header_row, headers, columns)
    _check_stray_cells(sheet, body, headers, problems)
    unknown = [position for position, header in headers.items() if header and position not in columns]
    if table.wide:
        columns |= {position: Column(headers[position], "number") for position in unknown}

    def complain(wrong: pd.Series, position: int, cause: str, fix: str) -> None:
        rows = wrong.index[wrong.to_numpy(bool)]
        for row in rows[:SHOWN_PROBLEMS]:
            said = cause.format(repr(body[position][row][:60]))
            problems.add(said, fix, file=sheet.name, row=row, column=headers[position])
        problems.unlisted += max(0, len(rows) - SHOWN_PROBLEMS)

    numbers = _numbers(sheet, body, headers, columns, reading)
    body = body[~_total_rows(sheet, body, columns, numbers, problems)]
    frame = {}
    for position, column in columns.items():
        if column.numeric:
            values = numbers[position] if len(body) == len(numbers[position]) else numbers[position].loc[body.index]
            _check_numbers(values, position, column, complain)
        else:
            values = _words(sheet, body[position], position, column, reading, complain)
        if column.required:
            complain(values.isna(), position, "The value is missing", "Fill it in, or remove the row.")
        frame[column.name] = values
    if later is None:
        problems.raise_any()
    if not table.wide:
        frame |= {headers[position]: _property(body[position]) for position in unknown}
    return pd.DataFrame({**frame, AT: _places(sheet.name, body.index)}, copy=False).reset_index(drop=True)


def find_header(sheet: Sheet, table: Table) -> tuple[int, dict[int, str]]:
    top = {row: [" ".join(cell.split()) for cell in cells] for row, cells in sheet.top().items()}
    filled = {row: sum(map(bool, cells)) for row, cells in top.items()}
    if not any(filled.values()):
        raise InputError("It is empty", "Give a header row and the rows under it.", file=sheet.name)
    keys = header_keys(table)
    wide_enough = {row: 2 * count > max(filled.values()) for row, count in filled.items()}
    known = {row: len({header_key(cell) for cell in cells} & keys) for row, cells in top.items()}
    if table.wide:
        # A matrix leaves its corner blank, so its header may be one cell short.
        row = next(row for row in top if wide_enough[row] or filled[row] >= max(2, max(filled.values()) - 1))
    else:
        row = max(top, key=lambda row: (known[row], wide_enough[row]))
    if any(filled[above] for above in top if above < row):
        sheet.notes.append(f"{sheet.name}: the header is in row {row}; the rows above it were left out.")
    return row, {position: re.sub(_GUARDED, r"\1", cell) for position, cell in enumerate(top[row])}


def place(at: str) -> dict[str, object]:
    """The `file` and `row` arguments of an error, from a record's `AT`."""
    file, _, row = at.rpartition(", row ")
    return {"file": file, "row": int(row)} if row.isdigit() else {"file": at}


def flag_rows(problems: Problems, rows: pd.DataFrame, column: str, cause: Callable[[pd.Series], str], fix: str) -> None:
    """Add a problem for each of these records."""
    for _, record in rows.head(SHOWN_PROBLEMS).iterrows():
        problems.add(cause(record), fix, column=column, **place(record[AT]))  # type: ignore[arg-type]
    problems.unlisted += max(0, len(rows) - SHOWN_PROBLEMS)


def _places(name: str, rows: pd.Index) -> pd.Series:
    numbers = pc.cast(pa.array(rows.to_numpy(np.int64)), pa.large_string())
    return pc.binary_replace_slice(numbers, 0, 0, f"{name}, row ").to_pandas().set_axis(rows)


def _match(sheet: Sheet, table: Table, row: int, headers: dict[int, str]) -> dict[int, Column]:
    problems, columns = Problems(), dict[int, Column]()
    keys = {position: header_key(header) for position, header in headers.items() if header}
    for column in sorted(table.columns, key=lambda column: not column.required):
        free = {position: key for position, key in keys.items() if position not in columns}
        exact = [position for position in free if headers[position] == column.name]
        found = exact or [position for position, key in free.items() if key == header_key(column.name)]
        if not found:
            found = [position for position, key in free.items() if key in map(header_key, column.synonyms)]
            if len(found) == 1 and column.kind != "date":
                sheet.notes.append(f"{sheet.name}: the column {headers[found[0]]!r} was read as {column.name}.")
        if len(found) > 1:
            names = " and ".join(repr(headers[position]) for position in found)
            fix = f"Name just one of them {column.name}."
            problems.add(f"{names} could both be {column.name}", fix, file=sheet.name, row=row)
        elif found:
            columns[found[0]] = column
        elif column.required:
            present = listing(filter(None, headers.values()), 12)
            fix = f"Add it, or rename the column that holds it. The header has: {present}."
            problems.add(f"{NO_COLUMN} {column.name}", fix, file=sheet.name, row=row)
    seen: set[str] = set()
    for position in keys:
        name = re.sub(r"\W+", "_", headers[position].lower())
        if position not in columns and name.startswith(SPLIT_PREFIXES) and (split := table.column(name)):
            columns[position] = split
        if headers[position] in seen and not problems.found:
            problems.add(f"{headers[position]!r} heads two columns", "Rename one.", file=sheet.name, row=row)
        seen.add(headers[position])
    _check_units(sheet, row, [headers[position] for position, column in columns.items() if column.money], problems)
    problems.raise_any()
    return columns


def _check_units(sheet: Sheet, row: int, headers: Collection[str], problems: Problems) -> None:
    units = {found[1].strip().casefold() for header in headers if (found := re.search(r"[(\[](.*)[)\]]$", header))}
    if len(units) > 1 or any("%" in unit for unit in units):
        fix = "Give all amounts in one unit of money, or convert them with --map."
        problems.add(f"The headers give amounts in {listing(sorted(units))}", fix, file=sheet.name, row=row)


def _data_rows(sheet: Sheet, header_row: int, headers: dict[int, str], columns: dict[int, Column]) -> pd.DataFrame:
    """Leave out empty rows, repeated headers and footnotes."""
    body = sheet.cells.loc[header_row + 1 :]
    blank = np.column_stack([(body[position] == "").to_numpy() for position in body])
    lead = next((position for position, header in headers.items() if header), 0)
    again = body.index[(body[lead] == sheet.cells.loc[header_row, lead]).to_numpy()]
    drop = [row for row in again if [" ".join(cell.split()) for cell in body.loc[row]] == list(headers.values())]
    keep, nobody = np.asarray(~blank.all(axis=1)), np.empty(0, np.int64)
    lone = np.flatnonzero(blank.sum(axis=1) >= blank.shape[1] - 1) if blank.any() or blank.shape[1] == 1 else nobody
    texts = pd.Series("", body.index[lone], dtype="str")
    for position in body:
        texts += body[position].iloc[lone].str.strip()
    keep[lone] = (texts != "").to_numpy()
    full = np.setdiff1d(np.flatnonzero(keep), lone) if len(lone) else nobody
    last = body.index[full[-1]] if len(full) else len(sheet.cells)
    needs_more = sum(column.required for column in columns.values()) > 1
    gap = texts.index[(texts == "") & (texts.index > last)].min() if len(lone) else np.nan
    prose = texts.str.count(" ") >= 2
    footnote = texts.str.fullmatch(_FOOTNOTE) | (prose & (texts.index > (last if needs_more else gap)))
    drop += list(texts.index[footnote])
    if drop:
        sheet.notes.append(f"{sheet.name}: left out notes and repeated headers in rows {listing(sorted(drop))}.")
        keep &= ~body.index.isin(drop)
    return body if keep.all() else body[keep]


def _check_stray_cells(sheet: Sheet, body: pd.DataFrame, headers: dict[int, str], problems: Problems) -> None:
    for position in (position for position, header in headers.items() if not header):
        stray = body[position][body[position].str.strip() != ""]
        if position == 0 and len(stray):
            sheet.notes.append(f"{sheet.name}: the first column has no header and was left out.")
        elif len(stray):
            problems.add(
                f"{stray.iloc[0]!r} stands under no header",
                f"Name the column, or put quotes around a value that holds a {sheet.delimiter or 'separator'!r}.",
                file=sheet.name,
                row=stray.index[0],
                column=str(position + 1),
            )


def _numbers(
    sheet: Sheet, body: pd.DataFrame, headers: dict[int, str], columns: dict[int, Column], reading: Reading
) -> dict[int, pd.Series]:
    text = {position: body[position] for position, column in columns.items() if column.numeric}
    percent = {p: text[p].str.strip().str.endswith("%") for p in text if columns[p].kind in ("share", "number")}
    for position, marked in percent.items():
        if marked.any():
            text[position] = text[position].str.strip().str.removesuffix("%")
    numbers = parse_numbers(sheet, text, headers, reading)
    for position, marked in percent.items():
        if columns[position].kind == "share":
            numbers[position] = numbers[position].mask(marked | ("%" in headers[position]), numbers[position] / 100)
    for position, values in numbers.items():
        missing = values.isna()
        if missing.any() and len(spelled := body[position][missing & (body[position].str.strip() != "")]):
            cells = counted(len(spelled), "cell")
            sheet.notes.append(f"{sheet.name}, {headers[position]}: {cells} such as {spelled.iloc[0]!r} read as blank.")
    return numbers


def _total_rows(
    sheet: Sheet, body: pd.DataFrame, columns: dict[int, Column], numbers: dict[int, pd.Series], problems: Problems
) -> pd.Series:
    """A row that is labelled as a total, and either adds up or names nothing else."""
    total = pd.Series(False, body.index)
    labels = [p for p, column in columns.items() if column.kind in ("id", "date") or column.name == "name"]
    keys = [position for position in labels if columns[position].required or columns[position].kind == "date"]
    for position in labels:
        distinct = pc.unique(pa.array(body[position]))
        likely = distinct.filter(pc.match_substring_regex(distinct, "(?i)total|sum"))
        if words := [word for word in likely.to_pylist() if re.fullmatch(TOTAL, word.strip())]:
            total |= body[position].isin(words)
    if not total.any():
        return total
    money = [position for position in numbers if columns[position].money or columns[position].kind == "number"]
    for row in body.index[total]:
        names = [body[key][row].strip() for key in keys]
        named = [name for name in names if name and not re.fullmatch(TOTAL, name)]
        since = body.index[total & (body.index < row)].max()
        parts = (~total, ~total & (body.index < row) & ~(body.index <= since))
        stated = [position for position in money if np.isfinite(numbers[position][row])]
        adds_up = any(all(in_total(numbers[p][part], numbers[p][row]) for p in stated) for part in parts)
        if len(named) == len(names) > 0:
            total[row] = False  # a company called Total
        elif not adds_up and all(names) and any(columns[key].kind == "id" for key in keys):
            fix = "Remove the row if it is a total, or give the institution another id."
            problems.add("It is called a total, but the rows do not add up to it", fix, file=sheet.name, row=row)
        elif not adds_up:
            sheet.notes.append(f"{sheet.name}, row {row}: the rows do not add up to this total.")
    if total.any():
        sheet.notes.append(f"{sheet.name}: left out the total in rows {listing(body.index[total])}.")
    return total


Complain = Callable[[pd.Series, int, str, str], None]


def _check_numbers(values: pd.Series, position: int, column: Column, complain: Complain) -> None:
    unreadable = np.isinf(values)
    complain(unreadable, position, "{} is not a number", "Give a number, or leave the cell blank.")
    if column.kind not in ("signed", "number"):
        complain(~unreadable & (values < 0), position, "{} is negative", "Give zero or more.")
    if column.kind == "share":
        complain(~unreadable & (values > 1), position, "{} is above 1", "Give a share such as 0.3, or 30%.")


def _words(
    sheet: Sheet, text: pd.Series, position: int, column: Column, reading: Reading, complain: Complain
) -> pd.Series:
    """Work on the distinct values only: a million exposures name a few thousand institutions."""
    encoded = pc.dictionary_encode(pa.chunked_array(pa.array(text))).combine_chunks()
    codes = encoded.indices.to_numpy()
    words = encoded.dictionary.to_pandas().str.strip().str.replace(_GUARDED, r"\1", regex=True)

    def spread(values: pd.Series) -> pd.Series:
        return values.take(codes).set_axis(text.index)

    if column.kind == "flag":
        flags = words.str.lower().map(FLAGS)
        complain(spread(flags.isna() & (words != "")), position, "{} is not a yes or a no", "Write true or false.")
        return spread(flags.astype("boolean"))
    if column.kind == "date":
        dates = parse_dates(spread(words), reading, sheet.name, column.name)
        complain(dates.isna(), position, "{} is not a date", "Write it like 2025-06-30 or 2025Q2.")
        return dates.astype("str")
    if column.choices:
        spellings = {header_key(choice): choice for choice in column.choices} | {"": ""}
        spellings |= {key + "s": choice for key, choice in spellings.items() if key} | {"liabilities": "liability"}
        words = words.map(header_key).map(spellings)
        unknown = ~words.isin([*column.choices, ""])
        complain(spread(unknown), position, "{} is not known", f"Write one of: {listing(column.choices)}.")
        words = words.mask(unknown, "?")
    tidy = pd.Categorical(words.mask(words == ""))
    return pd.Series(pd.Categorical.from_codes(tidy.codes[codes], tidy.categories, validate=False), text.index)


def _property(text: pd.Series) -> pd.Series:
    """An unknown column: numbers if that loses nothing, and text otherwise."""
    text = text.str.strip()
    codes = text.str.fullmatch(r"0\d+|\d{16,}").any()
    numbers = None if codes else plain_numbers(text.mask(text.str.lower().isin(BLANKS), ""))
    if numbers is not None and numbers.notna().any():
        return numbers
    return text.mask(text == "").str.replace(_GUARDED, r"\1", regex=True)
