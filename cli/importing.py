"""import."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from knockon import catalogue
from knockon.cli.building import (
    argument,
    command,
    declared,
    destination,
    flag,
    need_destination,
    output,
    reading,
    switch,
)
from knockon.cli.family import Family
from knockon.model.errors import NO_COLUMN, InputError
from knockon.model.notes import as_notes
from knockon.model.result import Result
from knockon.reports import terminal
from knockon.reports.files import write_table
from knockon.workspace import Workspace


def _summaries() -> dict[str, str]:
    return {name: _help(name).split("\n\n")[0] for name in catalogue.IMPORTERS}


def _help(kind: str) -> str:
    return inspect.getdoc(catalogue.IMPORTERS[kind].read) or "An importer from a plug-in."


def _dry_run(kind: str, workspace: Workspace, path: str, options: dict[str, Any]) -> Result | None:
    """The reconciliation; or, for files that need a map, a proposal of one."""
    options = {key: value for key, value in options.items() if key not in ("name", "out")}
    may_propose = catalogue.IMPORTERS[kind].takes_map and "map" not in options
    try:
        result = workspace.import_returns(kind, path, **options)
    except InputError as error:
        if not (may_propose and error.unmapped):
            raise
        _propose(workspace, path, next(problem.cause for problem in error.problems if problem.unmapped), [])
        return None
    if may_propose and result.tables["totals"].empty:
        warnings = [note for note in as_notes(result.notes) if note.level == "warning"]
        _propose(workspace, path, f"{NO_COLUMN} of amounts that knockon knows", warnings)
        return None
    return replace(result, notes=(*result.notes, "This was a dry run: nothing was written."))


def _propose(workspace: Workspace, path: str, cause: str, warnings: Sequence[str]) -> None:
    proposal = workspace.propose_map(path)
    for warning in warnings:
        terminal.say(warning)
    terminal.say(f"{cause}, so these files need a map. Save this one and edit it.")
    click.echo(proposal, nl=False)


def _import(
    kind: str, workspace: Workspace, path: str, dry_run: bool = False, shock_out: str | None = None, **options: Any
) -> Result | None:
    if shock_out and options.get("all_periods"):
        raise InputError("--shock-out does not go with --all-periods", "Give --out, whose folders hold each shock.")
    if dry_run:
        return _dry_run(kind, workspace, path, options)
    need_destination(options)
    result = workspace.import_returns(kind, path, **options)
    if shock_out:
        if "shock" not in result.tables:
            raise InputError("These files hold no stress scenario", "Leave out --shock-out.")
        write_table(result.tables["shock"], Path(shock_out))
    return result


def _build(kind: str) -> click.Command:
    importer = catalogue.IMPORTERS[kind]
    own = importer.options.options()
    dry_run = "Check and reconcile, but write nothing. For tables that are not recognised, propose a --map."
    parameters = [
        argument("path", type=click.Path()),
        *destination(),
        switch("--dry-run", help=dry_run),
        *declared(own, leave_out=["rows"]),
        *declared(catalogue.Selection.options(), leave_out=own),
        switch("--all-periods", help="Import each date: as the snapshot NAME-DATE, or into the folder DIR/DATE."),
    ]
    if importer.gives_shock:
        shock_out = "Write a stress test's fall in capital as a shock file."
        parameters.append(flag("--shock-out", type=click.Path(), metavar="FILE", help=shock_out))
    others = "Join these input tables too. Repeat it for several."
    previous = "The snapshot to check for jumps against. The default is the last of an earlier date."
    parameters += [
        flag("--with", "others", multiple=True, type=click.Path(), help=others),
        flag("--with-snapshot", "with_snapshots", multiple=True, metavar="NAME", help="Join this snapshot too."),
        flag("--previous", metavar="NAME", help=previous),
        *declared(catalogue.Joining.options()),
        *reading(),
        *output("--reconciliation", own_rows=own.get("rows")),
    ]
    return command(kind, _help(kind), f"import {kind} {importer.example}", parameters, partial(_import, kind))


import_command = Family(
    "import",
    "Load supervisory returns. Everything is checked before anything is written.",
    "import tables returns/ --as q2",
    _summaries,
    _build,
)
