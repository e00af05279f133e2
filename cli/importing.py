"""import."""

from dataclasses import replace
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

_SUMMARIES = {name: str(importer.read.__doc__) for name, importer in catalogue.IMPORTERS.items()}


def _build(kind: str) -> click.Command:
    def action(
        workspace: Workspace, path: str, dry_run: bool = False, shock_out: str | None = None, **options: Any
    ) -> Result | None:
        if dry_run:
            options = {key: value for key, value in options.items() if key not in ("name", "out")}
        else:
            need_destination(options)
        if shock_out and options.get("all_periods"):
            raise InputError("--shock-out does not go with --all-periods", "Give --out, whose folders hold each shock.")
        may_propose = dry_run and kind == "tables" and "map" not in options
        warnings = []
        try:
            result = workspace.import_returns(kind, path, **options)
            if may_propose and result.tables["totals"].empty:
                warnings = [note for note in as_notes(result.notes) if note.level == "warning"]
                raise InputError(f"{NO_COLUMN} of amounts that knockon knows")
        except InputError as error:
            if not (may_propose and error.unmapped):
                raise
            proposal = workspace.propose_map(path)
            for warning in warnings:
                terminal.say(warning)
            cause = next(problem.cause for problem in error.problems if problem.unmapped)
            terminal.say(f"{cause}, so these files need a map. Save this one and edit it.")
            click.echo(proposal, nl=False)
            return None
        if shock_out and not dry_run:
            if "shock" not in result.tables:
                raise InputError("These files hold no stress scenario", "Leave out --shock-out.")
            write_table(result.tables["shock"], Path(shock_out))
        return replace(result, notes=(*result.notes, "This was a dry run: nothing was written.")) if dry_run else result

    importer = catalogue.IMPORTERS[kind]
    own = importer.options.options()
    parameters = [
        argument("path", type=click.Path()),
        *destination(),
        switch(
            "--dry-run",
            help="Check and reconcile, but write nothing. For tables that are not recognised, propose a --map.",
        ),
        *declared(own, leave_out=["rows"]),
        *declared(catalogue.Selection.options(), leave_out=own),
        switch("--all-periods", help="Import each date: as the snapshot NAME-DATE, or into the folder DIR/DATE."),
        *(
            [
                flag(
                    "--shock-out",
                    type=click.Path(),
                    metavar="FILE",
                    help="Write a stress test's fall in capital as a shock file.",
                )
            ]
            if kind == "eba"
            else []
        ),
        flag(
            "--with",
            "others",
            multiple=True,
            type=click.Path(),
            help="Join these input tables too. Repeat it for several.",
        ),
        flag("--with-snapshot", "with_snapshots", multiple=True, metavar="NAME", help="Join this snapshot too."),
        flag(
            "--previous",
            metavar="NAME",
            help="The snapshot to check for jumps against. The default is the last of an earlier date.",
        ),
        *declared(catalogue.Joining.options()),
        *reading(),
        *output("--reconciliation", own_rows=own.get("rows")),
    ]
    return command(kind, _SUMMARIES[kind], f"import {kind} {importer.example}", parameters, action)


import_command = Family(
    "import",
    "Load supervisory returns. Everything is checked before anything is written.",
    "import tables returns/ --as q2",
    _SUMMARIES,
    _build,
)
