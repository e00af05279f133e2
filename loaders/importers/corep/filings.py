"""Large-exposure filings from xBRL-CSV report packages and from row-and-column tables."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from knockon.loaders.importers.corep.taxonomy import DATAPOINTS
from knockon.loaders.parsing.cells.values import one_date, parse_date
from knockon.loaders.parsing.sheets.files import TABLE_SUFFIXES, File, Reading, file_at, files_in, members
from knockon.loaders.parsing.sheets.opening import Sheet, header_key, read_sheets
from knockon.loaders.parsing.tables import AT, flag_rows, header_keys, read_table
from knockon.loaders.returns import Returns
from knockon.model.errors import InputError, listing
from knockon.model.schema import Column, Table

TEMPLATES = (27, 28, 29)
_ABOUT = (
    Column("reporter", "text", synonyms=("reporter lei", "reporting entity", "entity", "entity id", "lender", "lei")),
    Column("date", "date", synonyms=("period", "reference date", "ref period")),
    Column("submitted", "text", synonyms=("submission", "version", "timestamp")),
    Column("currency", "text"),
)
_CELLS = Table(
    "cells",
    (
        *_ABOUT,
        Column("template", "id", True, ("table",)),
        Column("row", "id", True),
        Column("column", "id", True, ("col",)),
        Column("value", "text"),
    ),
)
_PARAMETERS = Table("parameters", (Column("name", "id", True), Column("value", "text")))
_INDICATORS = Table("indicators", (Column("templateID", "id", True), Column("reported", "flag")))


@dataclass
class Filing:
    """One reporter's return for one date. A template's columns are its column codes, with `code`, `group` and `AT`."""

    name: str
    reporter: str
    date: str | None = None
    currency: str | None = None
    scope: str | None = None
    submitted: str = ""
    templates: dict[int, pd.DataFrame] = field(default_factory=dict)


def read_filings(path: Path, reporter: str | None, reading: Reading, returns: Returns) -> list[Filing]:
    files = files_in(path, deep=True) if path.is_dir() else [file_at(path)]
    for _ in range(2):  # packages may come bundled in one more archive
        files = [inner for file in files for inner in (members(file) if file.suffix == ".zip" else [file])]
    roots = [file.name.removesuffix("report.json") for file in files if PurePosixPath(file.name).name == "report.json"]
    homes = tuple(root.removesuffix("reports/") for root in roots)
    filings, loose = [], dict[tuple[object, ...], Filing]()
    for root in roots:
        try:
            inside = {file.name[len(root) :].lower(): file for file in files if file.name.startswith(root)}
            filings.append(_package(root if "/" in root.rstrip("/") else f"{path.name}/{root}", inside, returns))
        except InputError as error:
            returns.problems.absorb(error)
    for file in files:
        if file.suffix in TABLE_SUFFIXES and not file.name.startswith(homes):
            for sheet in read_sheets(file, reading, header_keys(_CELLS)):
                _add_table(sheet, reporter, reading, loose, returns)
    returns.problems.raise_any()
    if not filings and not loose:
        fix = "Give xBRL-CSV packages, or tables whose file or sheet is named like C 28.00."
        raise InputError("No large-exposure return was found", fix, file=path)
    return [*filings, *loose.values()]


def _package(root: str, files: dict[str, File], returns: Returns) -> Filing:
    name = root.split("/reports/")[0].rsplit("/", 1)[0] if ".zip/" in root else root.split("/reports/")[0]
    try:
        entry_point = str(json.loads(files["report.json"].read().decode("utf-8-sig"))["documentInfo"]["extends"][0])
    except (ValueError, LookupError, TypeError) as error:
        raise InputError("Its report.json names no taxonomy", "Ask for the package again.", file=name) from error
    version, _, module = entry_point.rpartition("/fws/")[2].removesuffix(".json").rpartition("/mod/")
    if not module.startswith("corep_le"):
        cause = f"It is a {version}/{module} report, not a large-exposure return (corep_le)"
        raise InputError(cause, "Leave it out.", file=name)
    version = version.removeprefix("corep/")
    if version not in DATAPOINTS:
        fix = f"knockon knows {listing(DATAPOINTS)}. Give this return as row-and-column tables instead."
        raise InputError(f"Its taxonomy version {version} is not known", fix, file=name)

    def table(file: str, spec: Table) -> pd.DataFrame:
        if file not in files:
            raise InputError(f"It has no {file}", "Ask for the package again.", file=name)
        (sheet,) = read_sheets(files[file], Reading(), header_keys(spec))
        return read_table(Sheet(f"{name}/{file}", sheet.title, sheet.cells, None, ","), spec, Reading())

    stated = table("parameters.csv", _PARAMETERS).astype("str").set_index("name")["value"].dropna()
    if missing := [key for key in ("entityID", "refPeriod", "baseCurrency") if key not in stated]:
        raise InputError(f"Its parameters lack {listing(missing)}", "Ask for the package again.", file=name)
    reporter, _, scope = stated["entityID"].rpartition(":")[2].partition(".")
    stamps = re.findall(r"_(\d{14,17})(?!\d)", root)
    date, currency = one_date(stated["refPeriod"], Reading(), "refPeriod"), stated["baseCurrency"].rpartition(":")[2]
    filing = Filing(name, reporter, date, currency, scope or None, stamps[0].ljust(17, "0") if stamps else "")
    filed = table("filingindicators.csv", _INDICATORS) if "filingindicators.csv" in files else None
    for template in TEMPLATES:
        said = [] if filed is None else list(filed["reported"][filed["templateID"] == f"C_{template}.00"].dropna())
        file = f"c_{template}.00.csv"
        if file in files or (said == [True] and template == 28):
            keys = ["qINC", "qGCC"] if template == 29 else ["qINC"]
            columns = (*(Column(key, "id", True) for key in ("datapoint", *keys)), Column("factValue", "text"))
            facts = table(file, Table(file, columns)).astype("str")
            if said == [False] and len(facts):
                raise InputError(f"{file} holds figures but is marked as not filed", "Ask the reporter.", file=name)
            filing.templates[template] = _pivot(facts, keys, template, DATAPOINTS[version][template], returns)
    return filing


def _pivot(
    facts: pd.DataFrame, keys: list[str], template: int, codes: dict[int, int], returns: Returns
) -> pd.DataFrame:
    facts["column"] = facts["datapoint"].map({f"dp{point}": code for point, code in codes.items()})
    problems, fix = returns.problems, "Ask the reporter to correct it."
    unknown = facts[facts["column"].isna()]
    flag_rows(problems, unknown, "datapoint", lambda row: f"{row['datapoint']} is not in C {template}.00", fix)
    facts = facts.dropna(subset="column").astype({"column": int}).drop_duplicates([*keys, "column", "factValue"])
    again = facts.duplicated([*keys, "column"])
    flag_rows(problems, facts[again], "factValue", lambda row: f"{row['datapoint']} has two values", fix)
    facts = facts[~again]
    money = facts["column"].isin(_money(template))
    values = pd.to_numeric(facts["factValue"].where(money), errors="coerce")
    wrong = money & facts["factValue"].notna() & ~np.isfinite(values)
    flag_rows(problems, facts[wrong], "factValue", lambda row: f"{row['factValue']!r} is not a number", fix)
    wide = facts.assign(value=facts["factValue"] if template == 27 else values)
    wide = wide.pivot(index=keys, columns="column", values="value")
    wide[AT] = facts.groupby(keys)[AT].first()
    return wide.reset_index().rename(columns={"qINC": "code", "qGCC": "group"})


def _money(template: int) -> list[int]:
    """The columns that hold amounts. Those of C 29.00 are numbered ten higher, and 230 and 350 are ratios."""
    return [] if template == 27 else [code + 10 * (template - 28) for code in range(40, 350, 10) if code != 230]


def _template_in(text: str) -> int | None:
    found = re.search(r"(?i)(?<![a-z])c[ _]?(2[789])(?:[._ -]?00)?(?!\d)|^(2[789])(?:\.00?)?$|\ble ?([123])\b", text)
    return int(found[1] or found[2] or 26 + int(found[3])) if found else None


def _column_code(header: str) -> int | None:
    found = re.fullmatch(r"(?i)(?:c|col(?:umn)?)?[ _]?0*([1-9]\d{1,2})(?:\.0)?(?:[ :_-]+\D.*)?", header.strip())
    return int(found[1]) if found else None


def _add_table(
    sheet: Sheet, reporter: str | None, reading: Reading, filings: dict[tuple[object, ...], Filing], returns: Returns
) -> None:
    if any({"row", "value"} <= set(map(header_key, cells)) for cells in sheet.top().values()):
        parts = _from_cells(sheet, reading)
    elif template := _template_in(sheet.title):
        parts = {template: _from_columns(sheet, template, reading)}
    else:
        returns.notes.append(f"{sheet.name} is not named after C 27.00, C 28.00 or C 29.00, and was not read.")
        return
    returns.hear(sheet)
    named = re.search(r"(?<![A-Z0-9])[A-Z0-9]{18}\d\d(?![A-Z0-9])", sheet.name)
    about = [column.name for column in _ABOUT]
    for template, frame in parts.items():
        frame = frame.assign(**{name: frame[name].astype("str").fillna("") if name in frame else "" for name in about})
        for (who, date, submitted, currency), rows in frame.groupby(about):
            who = who or reporter or (named and named[0])
            if not who:
                fix = "Add a column reporter, put its LEI in the file's name, or give --reporter."
                raise InputError("It does not say who reports", fix, file=sheet.name)
            blank = Filing(sheet.name, who, date or None, currency or None, submitted=_sortable(submitted, reading))
            filing = filings.setdefault((who, date, submitted, currency), blank)
            if template in filing.templates:
                fix = "Remove the earlier one, or add a column submitted to both."
                raise InputError(f"{who} has a second C {template}.00 table", fix, file=sheet.name)
            filing.templates[template] = rows.drop(columns=about)


def _sortable(submitted: str, reading: Reading) -> str:
    """A version number or a time of submission, as text that sorts in order."""
    if re.fullmatch(r"\d{1,7}", submitted):
        return submitted.zfill(7)
    if not submitted or re.match(r"\d{4}-\d\d-\d\d|\d{8}", submitted) or not parse_date(submitted):
        return re.sub(r"\D", "", submitted).ljust(17, "0") if submitted else ""
    clock = "".join(part.zfill(2) for part in re.findall(r"\d+", submitted)[3:])
    return (one_date(submitted, reading, "submitted").replace("-", "") + clock).ljust(17, "0")


def _from_columns(sheet: Sheet, template: int, reading: Reading) -> pd.DataFrame:
    """A row a counterparty, with the template's column codes as headers."""
    top = sheet.top()
    firsts = {row: [code for code in map(_column_code, cells) if code] for row, cells in top.items()}
    row = next((row for row, codes in firsts.items() if len(codes) > 1 and min(codes) in (10, 11)), None)
    if row is None:
        raise InputError("No row holds the template's column codes (010, 020, …)", "Add them.", file=sheet.name)
    codes = {position: code for position, cell in enumerate(top[row]) if (code := _column_code(cell))}
    roles = {10: "code", 11: "code"} | ({20: "group"} if template == 29 else {20: "21"} if template == 27 else {})
    cells, columns = sheet.cells.loc[row:].copy(), list(_ABOUT)
    for position, code in codes.items():
        name = cells.loc[row, position] = roles.get(code, str(code))
        key = name in ("code", "group")
        if key or code in _money(template):
            columns.append(Column(name, "id" if key else "signed", key))
        elif template == 27:
            columns.append(Column(name, "text"))
    table = Table(f"C {template}.00", tuple(columns), own_dates=True)
    frame = read_table(replace(sheet, cells=cells), table, reading)
    frame = frame.astype({name: "str" for name in ("code", "group") if name in frame})
    return frame.rename(columns=lambda name: int(name) if name.isdigit() else name)


def _from_cells(sheet: Sheet, reading: Reading) -> dict[int, pd.DataFrame]:
    """A row a cell: template, row, column and value. They are laid out as templates and read as those are."""
    cells = read_table(sheet, _CELLS, reading).astype("str").fillna("")
    about = [column.name for column in _ABOUT if column.name in cells]
    grids: dict[int, dict[tuple[str, ...], dict[str, str]]] = defaultdict(dict)
    rows: dict[tuple[int, tuple[str, ...]], int] = {}
    for record in cells.to_dict("records"):
        if template := _template_in(record["template"]):
            key, line = tuple(record[name] for name in (*about, "row")), int(record[AT].rpartition(" ")[2])
            values = grids[template].setdefault(key, {name: record[name] for name in about})
            rows.setdefault((template, key), line)
            if values.setdefault(str(_column_code(record["column"])), record["value"]) != record["value"]:
                raise InputError("This cell has two values", "Keep one.", file=sheet.name, row=line)
    parts = {}
    for template, grid in grids.items():
        frame = pd.DataFrame(list(grid.values()), index=[rows[template, key] for key in grid]).fillna("")
        laid_out = pd.concat([pd.DataFrame([frame.columns], [0], frame.columns), frame]).astype("str")
        laid_out = laid_out.set_axis(range(frame.shape[1]), axis=1)
        parts[template] = _from_columns(replace(sheet, cells=laid_out, exact=None, copied=None), template, reading)
    return parts
