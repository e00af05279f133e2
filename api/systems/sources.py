"""Where a system comes from, and the subgraph of it that is used."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from knockon.model.errors import InputError, suggestion
from knockon.model.notes import as_notes
from knockon.model.parameters import Parameters, option
from knockon.model.system import System

if TYPE_CHECKING:
    from knockon.cypher.store.snapshots import Snapshot
    from knockon.workspace import Workspace

Given = str | Path | System | None  # a snapshot's name, a folder of input tables, or a system in memory


@dataclass(frozen=True)
class Source(Parameters):
    snapshot: str | None = option(None, "Read this snapshot from Neo4j, and write results back.", metavar="NAME")
    files: str | None = option(None, "Read these input tables, with no database.", metavar="DIR")
    sector: tuple[str, ...] = option((), "Keep only this sector. Repeat it for several.")
    country: tuple[str, ...] = option((), "Keep only this country. Repeat it for several.")
    layer: tuple[str, ...] = option((), "Keep only this layer; the others count as riskless. Repeat it for several.")
    having: tuple[str, ...] = option((), "Keep only institutions for which this column is filled in.", metavar="COLUMN")
    where: str | None = option(
        None, "Keep only institutions i that meet a Cypher condition: 'i.capital > 100'.", metavar="CYPHER"
    )


@dataclass(frozen=True)
class Loaded:
    system: System
    snapshot: "Snapshot | None"
    subgraph: dict[str, Any]  # with a Cypher condition resolved to ids, since result properties change over time
    notes: tuple[str, ...] = ()  # from reading it


def take(options: dict[str, Any], names: Any) -> dict[str, Any]:
    """Remove and return the options of these names."""
    return {name: options.pop(name) for name in list(options) if name in names}


def source_of(given: Given, options: dict[str, Any]) -> Source:
    chosen = take(options, Source.options())
    if isinstance(given, str | Path):
        name = "snapshot" if isinstance(given, str) else "files"
        if chosen.get(name) is not None and str(chosen[name]) != str(given):
            raise InputError(f"There are two sources, {str(given)!r} and {name}={chosen[name]!r}", "Give one of them.")
        chosen[name] = given
    elif given is not None and not isinstance(given, System):
        fix = "Give a snapshot's name, a Path or a System. `import_tables` makes a System of frames."
        raise InputError(f"The source is a {type(given).__name__}", fix)
    return Source(**chosen)


def load(workspace: "Workspace", given: Given, source: Source) -> Loaded:
    if [isinstance(given, System), source.snapshot is not None, source.files is not None].count(True) != 1:
        raise InputError("Exactly one source is needed", "Give --snapshot NAME or --files DIR.")
    subgraph = {name: value for name, value in source.values().items() if value and name not in ("snapshot", "files")}
    notes: tuple[str, ...] = ()
    stored = None
    if source.snapshot is not None:
        from knockon.cypher.queries import adhoc
        from knockon.cypher.store import snapshots

        stored = snapshots.open_snapshot(workspace.database, source.snapshot)
        system, notes = stored.system, stored.notes
        if source.where:
            subgraph["ids"] = adhoc.matching_ids(workspace.database, source.snapshot, source.where)
    elif source.where:
        raise InputError(
            "--where is a Cypher condition, so it needs --snapshot", "With files, use --sector, --country or --having."
        )
    elif isinstance(given, System):
        system = given.checked()
    else:
        from knockon.systems.importing import read_system

        system, account = read_system("tables", Path(str(source.files)), (), {}, workspace.reading)
        notes = tuple(
            note.at_level("caution") if note.level == "warning" else note
            for note in as_notes(account.notes)
            if note not in system.caveats() and note.level != "routine"
        )
    return Loaded(narrowed(system, subgraph), stored, subgraph, notes)


def narrowed(system: System, subgraph: Mapping[str, Any]) -> System:
    if not subgraph:
        return system
    keep = system.ids.isin(subgraph["ids"]) if "ids" in subgraph else np.ones(system.size, bool)
    for column in ("sector", "country"):
        values = system.text(column)
        for name in subgraph.get(column, ()):
            if not (values == name).any():
                raise InputError(
                    f"No institution has the {column} {name!r}", suggestion(name, values.dropna().unique())
                )
        keep &= values.isin(subgraph[column]).to_numpy() if column in subgraph else True
    for column in subgraph.get("having", ()):
        if column not in system.institutions:
            raise InputError(f"There is no column {column!r}", suggestion(column, system.institutions))
        keep &= system.institutions[column].notna().to_numpy()
    return system.narrow(keep, subgraph.get("layer", ()))
