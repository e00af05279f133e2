"""The FFIEC's bulk call reports: forms 031, 041 and 051 of every US bank, for one quarter."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from knockon.loaders.importers.declaration import Importer
from knockon.loaders.importers.ffiec import items
from knockon.loaders.importers.ffiec.balance_sheets import institutions
from knockon.loaders.importers.ffiec.books import holdings, loan_books
from knockon.loaders.importers.ffiec.figures import CallReports, headers_of
from knockon.loaders.importers.ffiec.schedules import AS_PUBLISHED, PANEL, Cells, Part, find_parts, read_cells
from knockon.loaders.parsing.remarks import Doubt
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.returns import Returns
from knockon.model.errors import InputError, counted, listing
from knockon.model.notes import Note
from knockon.model.parameters import Parameters, option

HEADERS = {
    schedule: {header for code in codes for header in headers_of(schedule, code)}
    for schedule, codes in items.BY_SCHEDULE.items()
} | {PANEL: {items.PANEL_NAME, items.PANEL_FORM}}
_WITHOUT = {
    "RCA": "balances with banks stay in cash",
    "RCB": "the holdings have no bonds",
    "RCCI": "there are no loan books, and interbank_assets lacks loans to banks",
    "RCE": "the deposits of banks stay in deposits",
    "RCEII": "the deposits of banks in foreign offices stay in deposits",
    "RCM": "secured_funding is repos alone",
    "RCO": "there is no deposits_uninsured",
    "RCRI": "there is no capital or risk_weighted_assets",
    "RI": "there is no net_income",
    "ENT": "there is no lei",
    PANEL: "there is no form",
}
_TABLES = {"RCB": "holdings", "RCCI": "loan_books", PANEL: "names", "ENT": "names"}


@dataclass(frozen=True)
class FfiecOptions(Parameters):
    bank_balances: str = option(
        "as-filed",
        "Leave balances with and due to US banks in cash and deposits as filed, or move them to the interbank totals.",
        choices=("as-filed", "interbank"),
    )


def read_ffiec(path: Path, options: FfiecOptions, reading: Reading) -> Returns:
    """The FFIEC's bulk call reports of all US banks, zipped or unpacked, in USD thousands."""
    parts = find_parts(path, reading)
    date = parts[0].date
    returns = Returns(facts={"date": date, "currency": "USD", "unit": "thousands"}, settled=True)
    schedules = {name: _schedule(name, parts, reading, returns) for name in HEADERS}
    _require_balance_sheets(schedules["RC"], path)
    reports = CallReports(schedules, reading, returns)
    _account_for(schedules, reports.ids, returns)
    _doubt_blank_items(reports)
    returns.tables["institutions"] = institutions(reports, int(date[5:7]), options.bank_balances == "interbank")
    returns.tables["loan_books"] = loan_books(reports)
    returns.tables["holdings"] = holdings(reports)
    returns.assumptions += [
        "The interbank totals are with US banks and in federal funds, with counterparties in this system or not.",
        "Each bank counts by itself, also where several have one holding company.",
        "Trading assets, reverse repos and derivatives are in total_assets, but in no book.",
    ]
    if unused := sorted({part.schedule for part in parts} - set(HEADERS)):
        returns.notes.append(Note(f"Schedules that are not needed: {listing(unused, 40)}.", "reading", "routine"))
    return returns


def _schedule(name: str, parts: list[Part], reading: Reading, returns: Returns) -> list[Cells]:
    """The files of one schedule that hold wanted items. If there are none, a warning says what follows."""
    own = [part for part in parts if part.schedule == name]
    count = max((part.count for part in own), default=0)
    lacking = sorted(set(range(1, count + 1)) - {part.number for part in own})
    lack = f"Schedule {name} lacks part {listing(lacking)} of {count}"
    # One item is there or is not. With several, the parts at hand would give sums that are too low.
    if lacking and len(items.BY_SCHEDULE.get(name, ())) > 1:
        raise InputError(lack, "Give all of its files, or none.", file=own[0].file.name)
    read = [read_cells(part.file, HEADERS[name], reading, returns.notes) for part in own]
    useful = [cells for cells in read if not cells.text.empty]
    if not useful and name in _WITHOUT:
        cause = f"Schedule {name} has none of the items that are read" if own else f"Schedule {name} is missing"
        detail = f"{lack if lacking else cause}, so {_WITHOUT[name]}."
        returns.remarks.doubts.append(Doubt("schedule missing", name, detail, ""))
    return useful


def _require_balance_sheets(parts: list[Cells], path: Path) -> None:
    """Every other schedule only adds to Schedule RC."""
    if not parts:
        fix = "Give the whole download. Its file is named like 'FFIEC CDR Call Schedule RC 06302025.txt'."
        raise InputError("There are no balance sheets: Schedule RC is missing or empty", fix, file=path)
    present = {header for part in parts for header in part.text}
    needed = (items.TOTAL_ASSETS, *items.CASH_AND_BALANCES, items.DEPOSITS[0])
    if absent := [code for code in needed if present.isdisjoint(headers_of("RC", code))]:
        raise InputError(f"It lacks the item {listing(absent)}", AS_PUBLISHED, file=parts[0].file, row=1)


def _doubt_blank_items(reports: CallReports) -> None:
    """A blank usually means that a bank's form lacks the item. With these it means that a figure is lost."""
    for code in items.ON_EVERY_FORM:
        figure = reports.item("RC", code, signed=code == items.EQUITY)
        blank = ~figure.known & ~figure.withheld
        if blank.any():
            detail = f"Item {code} is blank for {reports.who(blank)}, so the figures that include it may be too low."
            source = reports.balance_sheet_rows[blank][0]
            reports.returns.remarks.doubts.append(Doubt("item missing", reports.ids[blank][0], detail, source))


def _account_for(schedules: dict[str, list[Cells]], ids: pd.Index, returns: Returns) -> None:
    """Count each file's rows. Every schedule has a row for every bank, also where its form lacks the schedule."""
    for name, parts in schedules.items():
        for part in parts:
            listed = part.rows.index
            extra = listed.difference(ids, sort=False)
            absent = ids.difference(listed, sort=False)
            rows = {"rows_read": len(listed), "rows_used": len(listed) - len(extra)}
            returns.files.append({"file": part.file, "table": _TABLES.get(name, "institutions"), **rows})
            for banks, said in ((extra, "Left out {}, which Schedule RC lacks."), (absent, "It has no row for {}.")):
                if len(banks):
                    detail = said.format(f"{counted(len(banks), 'bank')} ({listing(banks, 4)})")
                    returns.remarks.doubts.append(Doubt("banks differ between schedules", banks[0], detail, part.file))


IMPORTER = Importer(FfiecOptions, read_ffiec, "call-reports.zip --as us")
