"""Run a named query, with its parameters checked, so that a mistyped id is an error and not an empty answer."""

from typing import Any

from knockon.cypher.database import Database
from knockon.cypher.queries.adhoc import answer
from knockon.cypher.queries.library import find_query
from knockon.cypher.store import runs, snapshots
from knockon.model.errors import InputError, listing, suggestion
from knockon.model.notes import Note, caution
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
    if named.needs_run:
        snapshots.snapshot_facts(database, snapshot)
        facts = facts or runs.latest_traced(database, snapshot, model)
        if model not in (None, facts["model"]):
            raise InputError(f"The run {facts['id']} is not a {model} run", "Give --run or --model, not both.")
        if not facts["traced"]:
            raise InputError(f"The run {facts['id']} traces no losses", "Name a run of a contagion model.")
        _check_trigger(database, facts, values.get("trigger"))
        notes = [f"From the run {facts['id']}.", *runs.run_notes(facts), *_edited_since(database, facts)]
    else:
        stored = snapshots.open_snapshot(database, snapshot)
        notes = [*stored.system.caveats(), *stored.notes]
    if ids := [values[key] for key, option in named.options.items() if option.metavar == "ID"]:
        system = runs.system_of_run(database, facts["id"]) if facts and named.needs_run else stored.system
        system.positions(ids)
    found = facts["id"] if facts and named.needs_run else None
    rows = answer(database, named.text, {**values, "snapshot": snapshot, "run": found}, False, timeout)
    if found:
        runs.run_facts(database, found)  # fails if it was deleted meanwhile, when the answer could be half of it
    if rows.empty and facts and facts["threshold"] and "id" in values:
        notes.append("The graph leaves out this run's small losses. `knockon explain` gives them all.")
    if len(rows) == values.get("limit"):
        notes.append(f"These are the first {len(rows):,} rows. Raise --limit for more.")
    return Result(name, values, {"rows": len(rows)}, {"rows": rows}, tuple(notes), run=found, snapshot=snapshot)


def _edited_since(database: Database, run: dict[str, Any]) -> list[Note]:
    try:
        unchanged = snapshots.current_fingerprint(database, run["snapshot"]) == run.get("fingerprint")
    except InputError:  # an edit has spoilt the graph, but not the run
        unchanged = False
    if unchanged:
        return []
    return [
        caution(
            "The graph has been edited by hand since this run. Losses and capital here are the run's own, but names "
            "and origins are today's, and a deleted institution is missing. `explain` and `report` show it as it ran."
        )
    ]


def _check_trigger(database: Database, facts: dict[str, Any], trigger: str | None) -> None:
    if trigger is not None:
        rows = database.rows(
            "MATCH (:Run {id: $run})-[outcome:OUTCOME]->() RETURN DISTINCT outcome.trigger AS trigger", run=facts["id"]
        )
        if trigger not in (labels := sorted(row["trigger"] for row in rows)):
            raise InputError(f"The run {facts['id']} has no trigger {trigger!r}", suggestion(trigger, labels))
