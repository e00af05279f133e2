"""Read returns from one or more sources, join them, reconcile them, and store or write the system."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from knockon.loaders.export import write_system
from knockon.loaders.importers.matrix.labels import Roster
from knockon.loaders.joining.assemble import Joining, assemble
from knockon.loaders.parsing.selection import ImportReading, Selection
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.reconcile import reconcile
from knockon.loaders.registry import IMPORTERS, Importer
from knockon.loaders.returns import Returns
from knockon.model.csvfile import write_csv
from knockon.model.errors import InputError, suggestion
from knockon.model.parameters import Parameters
from knockon.model.result import Result
from knockon.model.system import System
from knockon.resources.reader import resolve
from knockon.systems.sources import take

if TYPE_CHECKING:
    from knockon.cypher.store.snapshots import Snapshot
    from knockon.workspace import Workspace

Tables = str | Path | Mapping[str, pd.DataFrame]
COMPARED = "Compared with the snapshot {!r} for jumps."
Previous = Callable[[System], tuple[str, System] | None]  # the name and figures to check a system for jumps against


@dataclass(frozen=True)
class Destination:
    """A new snapshot, a folder of input tables, both, or neither."""

    name: str | None = None
    out: str | Path | None = None
    overwrite: bool = False
    reuse: bool = False  # accept a snapshot of that name if it holds the same figures

    def check(self, workspace: "Workspace") -> None:
        """Refuse a name that is taken before any long work is done."""
        if self.name is not None:
            from knockon.cypher.store import snapshots

            snapshots.check_name(self.name)
            if not self.reuse and snapshots.find_snapshot(workspace.database, self.name):
                raise snapshots.name_taken(self.name)

    def holds(self, workspace: "Workspace", system: System) -> bool:
        """Whether the snapshot exists already, with the same figures."""
        from knockon.cypher.store import snapshots

        if self.name is None or not snapshots.find_snapshot(workspace.database, self.name):
            return False
        return same_figures(snapshots.read_snapshot(workspace.database, self.name), system)

    def deliver(
        self, workspace: "Workspace", system: System, account: Result, parent: "Snapshot | None" = None
    ) -> Result:
        if self.out is not None:
            write_system(system, Path(self.out), self.overwrite)
            for name in {"shock", "history"} & set(account.tables):
                write_csv(account.tables[name], Path(self.out) / f"{name}.csv")
        if self.name is not None:
            from knockon.cypher.store import snapshots

            if not (self.reuse and self.holds(workspace, system)):
                snapshots.write_snapshot(workspace.database, self.name, system, parent)
        return replace(account, snapshot=self.name, system=system, stored=self.name is not None)


def same_figures(first: System, second: System) -> bool:
    def content(system: System) -> list[str]:
        return [frame.drop(columns="source", errors="ignore").to_csv(index=False) for frame in system.tables.values()]

    return content(first) == content(second)


def read_system(
    kind: str,
    path: Tables,
    others: Sequence[Tables | System],
    options: dict[str, Any],
    reading: Reading,
    previous: Previous = lambda system: None,
) -> tuple[System, Result]:
    """The system in the files at `path`, joined with `others`, and its reconciliation."""
    if kind not in IMPORTERS:
        raise InputError(f"There is no importer {kind!r}", suggestion(kind, IMPORTERS))
    importer, notes = IMPORTERS[kind], list[str]()
    joining = resolve(Joining, take(options, Joining.options()), reading, notes)
    selection = Selection(**take(options, Selection.options()))
    own = {name: value for name, value in selection.values().items() if name in importer.options.options()}
    chosen = resolve(importer.options, options | own, reading, notes)
    reading = ImportReading(**(reading.values() | selection.values()))
    sources = _read_sources(importer, path, chosen, others, reading)
    sources[0].notes += notes
    system, joined = assemble(sources, joining, reading)
    importer.check(system, chosen)
    earlier = previous(system)
    if earlier:
        joined.notes.append(COMPARED.format(earlier[0]))
    account = reconcile(system, joined, earlier[1] if earlier else None)
    selected = {name: value for name, value in selection.values().items() if value}
    return system, replace(
        account, parameters={"importer": kind, **chosen.describe(), **joining.describe(), **selected}
    )


def _read_sources(
    importer: Importer, path: Tables, options: Parameters, others: Sequence[Tables | System], reading: Reading
) -> list[Returns]:
    def read_others() -> list[Returns]:
        tables = IMPORTERS["tables"]
        return [
            _as_returns(other) if isinstance(other, System) else tables.read(_place(other), tables.options(), reading)
            for other in others
        ]

    if not importer.takes_roster:
        return [importer.read(_place(path), options, reading), *read_others()]
    further = read_others()
    return [importer.read(_place(path), options, reading, _roster(further)), *further]


def _roster(sources: Sequence[Returns]) -> Roster | None:
    """The first table of institutions that comes from a file. A snapshot has lost the order of its rows."""
    for source in sources:
        for record in (record for record in source.files if record["table"] == "institutions"):
            return Roster(source.tables["institutions"]["id"].dropna().astype("str").tolist(), str(record["file"]))
    return None


def previous_snapshot(
    workspace: "Workspace", system: System, given: str | None, name: str | None
) -> tuple[str, System] | None:
    """The one named; or, for a dated import into the database, the latest earlier one that holds most of its ids."""
    if given is None and name is not None and system.date:
        from knockon.cypher.store.snapshots import latest_before

        given = latest_before(workspace.database, system)
    return None if given is None else (given, workspace.system(given))


def _place(path: Tables) -> Path | Mapping[str, pd.DataFrame]:
    return path if isinstance(path, Mapping) else Path(path)


def _as_returns(system: System) -> Returns:
    tables = {name: frame.assign(_at=frame.get("source", name)) for name, frame in system.tables.items() if len(frame)}
    facts = {name: value for name in ("date", "currency", "unit", "basis") if (value := getattr(system, name))}
    return Returns(tables, facts, list(system.notes), settled=True)
