"""Import each date of a file that holds several, as a system of its own."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from knockon.loaders.export import check_folder
from knockon.model.errors import InputError, Problems, counted
from knockon.model.notes import as_notes
from knockon.model.result import Result
from knockon.model.system import System
from knockon.systems.importing import COMPARED, Destination, Previous, Tables, read_system

if TYPE_CHECKING:
    from knockon.workspace import Workspace

MOST_PERIODS = 400
Read = Callable[[str | None, Previous], tuple[System, Result]]


def import_all_periods(
    workspace: "Workspace",
    kind: str,
    path: Tables,
    others: Sequence[Tables | System],
    options: dict[str, Any],
    destination: Destination,
    first: Previous,
) -> Result:
    """Every date is read, and every name and folder checked, before any is stored.

    The snapshots are called NAME-DATE, and the folders DIR/DATE. Each date is checked for jumps against the last.
    """
    if clash := [name for name in ("period", "date") if options.get(name)]:
        raise InputError(f"--all-periods does not go with --{clash[0]}", "Leave out one of them.")

    def read(period: str | None, previous: Previous) -> tuple[System, Result]:
        return read_system(kind, path, others, options | {"period": period}, workspace.reading, previous)

    places = {period: _place(destination, period) for period in _periods(read)}
    if len({(place.name, place.out) for place in places.values()}) < len(places) and (
        destination.name or destination.out
    ):
        raise InputError("Two of the periods differ only in punctuation", "Spell each period in one way.")
    for place in places.values():
        place.check(workspace)
    imports = _read_each(read, places, first)
    for period, (system, _) in imports.items():
        _check(workspace, places[period], system)
    _deliver(workspace, places, imports)
    return _account(places, imports)


def _periods(read: Read) -> list[str]:
    try:
        system, account = read(None, lambda system: None)
    except InputError as error:
        if not error.periods:
            raise
        if len(error.periods) > MOST_PERIODS:
            cause = f"There are {len(error.periods):,} dates, and the limit of --all-periods is {MOST_PERIODS}"
            raise InputError(cause, "Split the file, or import single dates with --period.") from error
        return error.periods
    if dates := sorted(set(account.tables["files"]["date"].dropna())) or list(filter(None, [system.date])):
        return dates
    fix = "Name the column of dates with --period-column, or leave out --all-periods."
    raise InputError("No table has a date", fix)


def _place(destination: Destination, period: str) -> Destination:
    suffix = re.sub(r"[^\w-]+", "-", period).strip("-") or "period"
    return replace(
        destination,
        name=None if destination.name is None else f"{destination.name}-{suffix}",
        out=None if destination.out is None else Path(destination.out) / suffix,
    )


def _read_each(read: Read, places: dict[str, Destination], previous: Previous) -> dict[str, tuple[System, Result]]:
    imports, problems = {}, Problems()
    for period in places:
        try:
            imports[period] = read(period, previous)
        except InputError as error:
            problems.found += [replace(each, cause=f"At {period}: {each.cause}") for each in error.problems]
            problems.unlisted += error.unlisted
            continue
        previous = _constant(period, imports[period][0])
    problems.raise_any()
    return imports


def _constant(name: str, system: System) -> Previous:
    return lambda _: (name, system)


def _check(workspace: "Workspace", place: Destination, system: System) -> None:
    if place.out is not None:
        check_folder(Path(place.out), place.overwrite)
    if place.name is not None:
        from knockon.cypher.store import snapshots

        if len(system.exposures) > snapshots.MOST_STORED:
            cause = f"{place.name} would have more than the database's limit of {snapshots.MOST_STORED:,} exposures"
            raise InputError(cause, "Write the periods with --out, and run on --files.")
        if (
            place.reuse
            and snapshots.find_snapshot(workspace.database, place.name)
            and not place.holds(workspace, system)
        ):
            raise snapshots.name_taken(place.name)


def _deliver(workspace: "Workspace", places: dict[str, Destination], imports: dict[str, tuple[System, Result]]) -> None:
    """If the work is cut short, the snapshots stored so far go again, so that the same command can be repeated."""
    stored = []
    try:
        for period, place in places.items():
            is_new = place.name is not None and not (place.reuse and place.holds(workspace, imports[period][0]))
            place.deliver(workspace, *imports[period])
            stored += [str(place.name)] if is_new else []
    except BaseException:
        for name in stored:
            workspace.delete_snapshot(name)
        raise


def _account(places: dict[str, Destination], imports: dict[str, tuple[System, Result]]) -> Result:
    accounts = {period: account for period, (_, account) in imports.items()}
    figures = ("institutions", "exposures", "total_exposure", "warnings")
    rows = [
        {"period": period, "snapshot": place.name, "folder": place.out and str(place.out)}
        | {name: accounts[period].summary[name] for name in figures}
        for period, place in places.items()
    ]
    tables = {"periods": pd.DataFrame(rows)}
    for name in dict.fromkeys(name for account in accounts.values() for name in account.tables):
        parts = {period: account.tables[name] for period, account in accounts.items() if name in account.tables}
        tables[name] = pd.concat(parts, names=["period"]).reset_index("period").reset_index(drop=True)
    said: dict[str, list[str]] = {}
    for period, account in accounts.items():
        for note in (note for note in account.notes if note not in map(COMPARED.format, places)):
            said.setdefault(note, []).append(period)
    notes = [
        note if len(periods) == len(places) else as_notes([note])[0].reworded(f"{note} ({', '.join(periods)})")
        for note, periods in said.items()
    ]
    notes += ["Each date was compared with the one before it for jumps."] if len(places) > 1 else []
    warnings = [note for note in as_notes(notes) if note.level == "warning"]
    notes.sort(key=lambda note: note not in warnings)
    if names := [place.name for place in places.values() if place.name]:
        notes.append(f"Stored {counted(len(names), 'snapshot')}: {', '.join(names)}.")
    last = list(accounts.values())[-1]
    summary = {"periods": len(places), "warnings": int(tables["periods"]["warnings"].sum())}
    summary |= {name: last.summary[name] for name in ("currency", "unit")}
    findings = tuple(dict.fromkeys(finding for account in accounts.values() for finding in account.findings))
    return Result("import", {**last.parameters, "period": None}, summary, tables, tuple(notes), findings)
