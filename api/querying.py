"""Run a named query, with its parameters checked, so that a mistyped id is an error and not an empty answer."""

from typing import Any

from knockon.cypher import runs, snapshots
from knockon.cypher.adhoc import run_cypher
from knockon.cypher.database import Database
from knockon.cypher.library import find_query
from knockon.model.errors import InputError, listing, suggestion
from knockon.model.result import Result


def query(
    database: Database,
    name: str,
    snapshot: str | None,
    run: str | None,
    model: str | None,
    timeout: float,
    given: dict[str, Any],
) -> Result:
    named = find_query(name)
    given = {key.rstrip("_").replace("-", "_"): value for key, value in given.items()}
    for key in given:
        if key not in named.options:
            raise InputError(f"{name} has no parameter {key!r}", suggestion(key, named.options))
    if missing := [named.options[key].flag for key in named.required if key not in given]:
        raise InputError(f"{name} needs {listing(missing)}", f"See `knockon query {name} --help`.")
    values = {key: option.check(given.get(key, option.default)) for key, option in named.options.items()}
    facts = runs.run_facts(database, run) if run else None
    if facts and snapshot not in (None, facts["snapshot"]):
        raise InputError(f"The run {facts['id']} is on the snapshot {facts['snapshot']!r}", "Leave out --snapshot.")
    snapshot = facts["snapshot"] if facts else snapshot
    if snapshot is None:
        raise InputError("No snapshot is named", "Give --snapshot NAME.")
    about = snapshots.snapshot_facts(database, snapshot)
    notes = [
        *([] if about["basis"] == "reported" else [f"The figures of this system are {about['basis']}."]),
        *about["notes"],
    ]
    if named.needs_run:
        facts = facts or runs.latest_traced(database, snapshot, model)
        if not facts["traced"]:
            raise InputError(f"The run {facts['id']} traces no losses", "Name a run of a contagion model.")
        notes = [f"From the run {facts['id']}.", *facts["notes"]]
        _check_trigger(database, facts, values.get("trigger"))
    for key in (key for key, option in named.options.items() if option.metavar == "ID"):
        if not database.rows(
            "MATCH (bank:Institution {snapshot: $snapshot, id: $id}) RETURN 1", snapshot=snapshot, id=values[key]
        ):
            snapshots.read_snapshot(database, snapshot).positions([values[key]])
    found = facts["id"] if facts and named.needs_run else None
    rows = run_cypher(database, named.text, {**values, "snapshot": snapshot, "run": found}, timeout=timeout)
    if rows.empty and facts and facts["threshold"] and "id" in values:
        notes.append("The graph leaves out this run's small losses. `knockon explain` gives them all.")
    if len(rows) == values.get("limit"):
        notes.append(f"These are the first {len(rows):,} rows. Raise --limit for more.")
    return Result(name, values, {"rows": len(rows)}, {"rows": rows}, tuple(notes), run=found, snapshot=snapshot)


def _check_trigger(database: Database, facts: dict[str, Any], trigger: str | None) -> None:
    if trigger is not None:
        rows = database.rows(
            "MATCH (:Run {id: $run})-[outcome:OUTCOME]->() RETURN DISTINCT outcome.trigger AS trigger", run=facts["id"]
        )
        if trigger not in (labels := sorted(row["trigger"] for row in rows)):
            raise InputError(f"The run {facts['id']} has no trigger {trigger!r}", suggestion(trigger, labels))
