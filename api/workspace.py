"""The Python API. Every command of the command line is a method here, and takes the same options as keywords."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from knockon.analytics.estimation.options import EstimateParameters
from knockon.loaders.parsing.sheets.files import Reading
from knockon.model.result import Result
from knockon.model.system import System
from knockon.runs import running
from knockon.systems.importing import Destination, Tables, previous_snapshot, read_system
from knockon.systems.sources import Given, Source, load, source_of, take

if TYPE_CHECKING:
    import networkx as nx

    from knockon.cypher.database import Database
    from knockon.resources.local_database import LocalDatabase

Place = str | Path


class Workspace:
    """A database, and the work done on it. Neo4j is started only when a method needs it.

    A `source` is a snapshot's name, a `Path` to input tables, or a `System`. The keywords `snapshot=` and `files=` say
    the same, and `sector=`, `country=`, `layer=`, `having=` and `where=` narrow it. Any table may be a path or a frame.
    """

    def __init__(
        self,
        home: Place | None = None,
        *,
        threads: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        date_order: str | None = None,
    ) -> None:
        self._home, self._compute = home, (threads, workers, scheduler)
        self.reading = Reading(decimal, encoding, date_order)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection. The local server stays up until `db.stop()`."""
        if "database" in vars(self):
            self.database.close()

    @cached_property
    def database(self) -> "Database":
        from knockon.cypher.database import Database
        from knockon.cypher.server.local import LocalServer, default_home

        return Database(LocalServer(Path(self._home or default_home())))

    @cached_property
    def db(self) -> "LocalDatabase":
        from knockon.resources.local_database import LocalDatabase

        return LocalDatabase(self.database)

    def computing(self) -> AbstractContextManager[None]:
        from knockon.resources.executor import computing

        return computing(*self._compute)

    # Systems in and out

    def import_returns(
        self,
        kind: str,
        path: Tables,
        name: str | None = None,
        *,
        out: Place | None = None,
        overwrite: bool = False,
        reuse: bool = False,
        others: Sequence[Tables] = (),
        with_snapshots: Sequence[str] = (),
        previous: str | None = None,
        all_periods: bool = False,
        **options: Any,
    ) -> Result:
        """Read `tables`, `eba`, `corep`, `fry15` or `matrix`, joined with `others`. Returns the reconciliation, whose
        `system` is the result. With neither `name` nor `out`, nothing is written. With `all_periods` each date
        becomes a system, and the table `periods` lists them.
        """
        destination = Destination(name, out, overwrite, reuse)
        earlier = partial(previous_snapshot, self, given=previous, name=name)
        sources = [*others, *map(self.system, with_snapshots)]
        if all_periods:
            from knockon.systems.panels import import_all_periods

            return import_all_periods(self, kind, path, sources, options, destination, earlier)
        destination.check(self)
        return destination.deliver(self, *read_system(kind, path, sources, options, self.reading, earlier))

    def import_tables(self, tables: Tables, name: str | None = None, **options: Any) -> Result:
        """The input tables, from a path or from frames: `{"institutions": …, "exposures": …}`."""
        return self.import_returns("tables", tables, name, **options)

    def propose_map(self, path: Place) -> str:
        """A map file to start from, for a return that is not laid out as the input tables."""
        from knockon.loaders.importers.mapped.importer import propose_map

        return propose_map(Path(path), self.reading)

    def example(
        self,
        example: str,
        name: str | None = None,
        *,
        out: Place | None = None,
        overwrite: bool = False,
        reuse: bool = False,
        **options: Any,
    ) -> Result:
        """One of the systems that ship with knockon. Its other files, such as a shock, are tables of the result."""
        from knockon.examples import find_example

        destination, found = Destination(name, out, overwrite, reuse), find_example(example)
        destination.check(self)
        parameters = found.parameters.build(options)
        built = found.build(parameters)
        summary = {"institutions": built.system.size, "exposures": len(built.system.exposures)}
        return destination.deliver(
            self,
            built.system,
            Result("example", parameters.describe(), summary, built.files, tuple(built.system.caveats())),
        )

    def system(self, source: Given = None, **options: Any) -> System:
        """A source as pandas frames: `.institutions`, `.exposures` and so on."""
        chosen = source_of(source, options)
        Source.build(options)  # refuses any other keyword
        return load(self, source, chosen).system

    def save(self, system: System, name: str) -> None:
        """Store a system as a new snapshot."""
        Destination(name).deliver(self, system.checked(), Result("save"))

    def export(self, source: Given, out: Place, overwrite: bool = False, **options: Any) -> None:
        """Write a source as input tables."""
        Destination(None, out, overwrite).deliver(self, self.system(source, **options), Result("export"))

    def to_networkx(self, source: Given = None, **options: Any) -> "nx.MultiDiGraph":
        from knockon.systems.graphs import to_networkx

        return to_networkx(self.system(source, **options))

    def from_networkx(self, graph: "nx.DiGraph", name: str | None = None) -> System:
        """A directed graph whose edges run from lender to borrower and carry `amount`, checked like any import."""
        from knockon.systems.graphs import graph_tables

        tables, facts = graph_tables(graph)
        read = read_system("tables", tables, (), {}, self.reading)[0]
        facts["notes"] += read.notes
        system = replace(read, **facts)
        Destination(name).deliver(self, system, Result("save"))
        return system

    def snapshots(self) -> pd.DataFrame:
        from knockon.cypher.store.snapshots import list_snapshots

        return list_snapshots(self.database)

    def show_snapshot(self, name: str) -> Result:
        from knockon.cypher.store.snapshots import open_snapshot, snapshot_facts
        from knockon.loaders.reconcile import totals

        facts, stored = snapshot_facts(self.database, name), open_snapshot(self.database, name)
        system, notes = stored.system, [*stored.system.caveats(), *stored.notes]
        facts |= {"institutions": system.size, "exposures": len(system.exposures), "edited": stored.edited}
        if "parent_name" in facts and "derived_from" not in facts:
            notes.append(f"It was derived from a snapshot {facts['parent_name']!r} that has been deleted or replaced.")
        summary = {
            key: facts.get(key)
            for key in (
                "name",
                "date",
                "currency",
                "unit",
                "basis",
                "institutions",
                "exposures",
                "derived_from",
                "created",
                "fingerprint",
                "edited",
            )
        }
        layers = system.exposures.groupby(["layer", "origin"], as_index=False).agg(
            exposures=("amount", "size"), amount=("amount", "sum")
        )
        tables = {"totals": totals(system), "layers": layers, "runs": self.runs(name).drop(columns="snapshot")}
        return Result("snapshot", {}, summary, tables, tuple(notes), snapshot=name, system=system)

    def delete_snapshot(self, name: str) -> None:
        """With its runs."""
        from knockon.cypher.store.snapshots import delete_snapshot

        delete_snapshot(self.database, name)

    # Derived systems

    def estimate(
        self,
        source: Given = None,
        name: str | None = None,
        *,
        out: Place | None = None,
        overwrite: bool = False,
        reuse: bool = False,
        **options: Any,
    ) -> Result:
        """Estimate exposures from totals. The result's `system` holds them."""
        from knockon.analytics.estimation.estimate import estimate

        own = take(options, ["layer"])
        chosen, destination = source_of(source, options), Destination(name, out, overwrite, reuse)
        parameters = EstimateParameters.build(options | own)
        destination.check(self)
        loaded = load(self, source, chosen)
        system, account = estimate(loaded.system, parameters)
        return destination.deliver(
            self, system, replace(account, notes=(*loaded.notes, *account.notes)), loaded.snapshot
        )

    def consolidate(
        self,
        source: Given = None,
        name: str | None = None,
        *,
        by: str,
        out: Place | None = None,
        overwrite: bool = False,
        reuse: bool = False,
        **options: Any,
    ) -> Result:
        """Add up institutions by `sector`, `group`, `country` or any other column."""
        from knockon.analytics.edits.consolidation import consolidate

        chosen, destination = source_of(source, options), Destination(name, out, overwrite, reuse)
        Source.build(options)  # refuses any other keyword
        destination.check(self)
        loaded = load(self, source, replace(chosen, layer=()))
        system, account = consolidate(loaded.system, by, chosen.layer)
        return destination.deliver(
            self, system, replace(account, notes=(*loaded.notes, *account.notes)), loaded.snapshot
        )

    # Models. On a snapshot, each result is written back and its `run` is its id.

    def run(self, model: str, source: Given = None, *, ensemble: int | None = None, **options: Any) -> Result:
        """Run a model, or with `ensemble` run it on that many sampled networks."""
        if ensemble is None:
            return running.start(self, "run", model, source, options, {})
        return running.start(self, "ensemble", model, source, options, {"size": ensemble})

    def remedy(self, model: str, source: Given = None, **options: Any) -> Result:
        """What stops the contagion of `cascade`, `funding` or `fire-sale`."""
        return self.run(f"remedy-{model}", source, **options)

    def reverse(self, model: str, source: Given = None, **options: Any) -> Result:
        """The smallest common shock (`by="shock"`) or the fewest failures (`by="failures"`) that bring down `share`."""
        from knockon.analytics.studies.reverse import ReverseParameters

        own = ReverseParameters(**take(options, ReverseParameters.options())).values()
        return running.start(self, "reverse", model, source, options, own)

    def sweep(
        self, model: str, source: Given = None, *, vary: Mapping[str, Any] | Sequence[str], **options: Any
    ) -> Result:
        """A model over a grid: `vary={"lgd": [0.2, 0.6, 1]}`."""
        from knockon.runs.sweeping import start_sweep

        return start_sweep(self, model, source, vary, options)

    def calibrate_funding_cost(
        self, spreads: Place | pd.DataFrame, *, normal_ratio: float | None = None, out: Place | None = None
    ) -> Result:
        """Fit the cubic of `run funding` to spreads and capital ratios. `out` is a scenario file to write."""
        from knockon.runs import calibrating

        return calibrating.funding_cost(spreads, normal_ratio, out, self.reading)

    def calibrate_default_rates(
        self,
        history: Sequence[Place | pd.DataFrame],
        *,
        macro: Sequence[Place | pd.DataFrame] = (),
        stress: Mapping[str, float] | None = None,
        out: Place | None = None,
    ) -> Result:
        """Fit a scenario for `run systemic-risk` to a history of default rates. `out` is a scenario file to write."""
        from knockon.runs import calibrating

        return calibrating.default_rates(history, macro, stress or {}, out, self.reading)

    def check_sectors(
        self,
        source: Given = None,
        *,
        prices: Place | pd.DataFrame,
        clusters: int | None = None,
        returns: bool = False,
        seed: int = 0,
        **options: Any,
    ) -> Result:
        """Cluster share prices, and set the clusters against the declared sectors."""
        from knockon.runs import calibrating

        chosen = source_of(source, options)
        Source.build(options)  # refuses any other keyword
        loaded = load(self, source, chosen)
        result = calibrating.check_sectors(loaded.system, prices, clusters, returns, seed, self.reading)
        return replace(result, notes=(*loaded.notes, *result.notes))

    # Questions

    def query(
        self,
        name: str,
        snapshot: str | None = None,
        *,
        run: str | None = None,
        model: str | None = None,
        timeout: float = 60,
        **parameters: Any,
    ) -> Result:
        """A named query. Its answer is `tables["rows"]`. Write `from_` for the parameter `from`."""
        from knockon.runs.querying import query

        return query(self.database, name, snapshot, run, model, timeout, parameters)

    def cypher(
        self, query: str, parameters: Mapping[str, Any] | None = None, *, write: bool = False, timeout: float = 60
    ) -> pd.DataFrame:
        from knockon.cypher.queries.adhoc import run_cypher

        return run_cypher(self.database, query, parameters or {}, write, timeout)

    def runs(self, snapshot: str | None = None) -> pd.DataFrame:
        from knockon.cypher.store.runs import list_runs

        return list_runs(self.database, snapshot)

    def show_run(self, run: str) -> Result:
        """A stored run, whole. `run` may be the start of an id, or `latest`."""
        from knockon.cypher.store.runs import read_run

        return read_run(self.database, run)[0]

    def delete_run(self, run: str) -> str:
        from knockon.cypher.store.runs import delete_run

        return delete_run(self.database, run)

    def explain(self, run: str | Result, institution: str, trigger: str | None = None) -> Result:
        """Why an institution failed, or how close it came."""
        from knockon.runs import review

        return review.explain(self, run, institution, trigger)

    def compare(self, first: str | Result, second: str | Result) -> Result:
        from knockon.runs import review

        return review.compare(self, first, second)

    def replay(self, run: str) -> Result:
        """Repeat a stored run. `summary["same"]` says whether the result is the same."""
        from knockon.runs import review

        return review.replay(self, run)

    # Handing over

    def report(
        self,
        runs: Sequence[str | Result] | str | Result,
        out: Place,
        *,
        publish: bool = False,
        title: str | None = None,
    ) -> None:
        """Write runs as .html, .xlsx or .graphml. With `publish`, only figures that disclose no institution."""
        from knockon.reports.handover import write_report
        from knockon.runs import review

        chosen = [runs] if isinstance(runs, str | Result) else runs
        recalled = (review.recall(self, run) for run in chosen)
        write_report(
            [replace(result, system=system, recipe=recipe) for result, system, recipe in recalled],
            Path(out),
            publish,
            title,
        )

    def plot(self, result: Result, out: Place) -> None:
        """Draw a result's charts as .png, .svg or .pdf."""
        from knockon.reports.charts import save_charts

        save_charts(result, Path(out))

    def study(self, file: Place) -> Result:
        """Run a whole exercise from one TOML file."""
        from knockon.scripts.study import run_study

        return run_study(self, Path(file))

    def demo(self, report: Place = "knockon-demo.html") -> Result:
        """The main job on an illustrative system: import, run, query, remedy and report."""
        from knockon.scripts.demo import run_demo

        return run_demo(self, Path(report))
