"""A `System` in the graph, and back."""

import json
from typing import Any

import numpy as np
import pandas as pd

from knockon.cypher.cleanup import clear_pending, tidy_writing
from knockon.cypher.database import Database
from knockon.cypher.writing import Writer, check_format, records
from knockon.model.errors import InputError, suggestion
from knockon.model.progress import track
from knockon.model.system import System
from knockon.model.version import VERSION

MOST_STORED = 5_000_000
READ_BATCH = 100_000
FACTS = ("date", "currency", "unit", "basis")
BOOKS = {  # table: relationship, the label at its far end, and the column that names that node
    "loan_books": ("LENDS_TO", "Sector", "sector"),
    "holdings": ("HOLDS", "AssetClass", "asset_class"),
    "ladders": ("MATURES", "LadderSide", "side"),
}
LABELS = ("Institution", "Sector", "AssetClass", "LadderSide")
OURS = "snapshot.tables IS NOT NULL"  # another program on the server may use the label too


def check_name(name: str) -> None:
    if not name.strip() or len(name) > 200 or not name.isprintable():
        raise InputError(f"{name!r} cannot name a snapshot", "Give up to 200 printable characters.")


def find_snapshot(database: Database, name: str) -> dict[str, Any] | None:
    check_format(database)
    rows = database.rows(
        f"MATCH (snapshot:Snapshot {{name: $name}}) WHERE {OURS} RETURN properties(snapshot) AS facts, "
        "elementId(snapshot) AS key",
        name=name,
    )
    return rows[0]["facts"] | {"key": rows[0]["key"]} if rows else None


def snapshot_facts(database: Database, name: str) -> dict[str, Any]:
    if (facts := find_snapshot(database, name)) is None:
        raise InputError(f"There is no snapshot {name!r}", suggestion(name, list_snapshots(database)["name"]))
    return facts


def list_snapshots(database: Database) -> pd.DataFrame:
    check_format(database)
    columns = ["name", *FACTS, "institutions", "exposures", "derived_from", "created"]
    rows = database.rows(
        f"MATCH (snapshot:Snapshot) WHERE {OURS} RETURN {', '.join(f'snapshot.{name} AS {name}' for name in columns)}, "
        "COUNT { (:Run)-[:ON]->(snapshot) } AS runs ORDER BY name"
    )
    return pd.DataFrame(rows, columns=[*columns, "runs"])


def latest_before(database: Database, system: System) -> str | None:
    """The latest imported snapshot of an earlier date that holds most of these institutions."""
    rows = database.rows(
        f"MATCH (snapshot:Snapshot) WHERE {OURS} AND snapshot.date < $date AND snapshot.derived_from IS NULL "
        "WITH snapshot ORDER BY snapshot.date DESC, snapshot.created DESC LIMIT 10 "
        "WITH snapshot WHERE 2 * COUNT { MATCH (bank:Institution {snapshot: "
        "snapshot.name}) WHERE bank.id IN $ids } > size($ids) "
        "RETURN snapshot.name AS name LIMIT 1",
        date=system.date,
        ids=list(system.ids[:: max(1, system.size // 100)]),
    )
    return rows[0]["name"] if rows else None


def name_taken(name: str) -> InputError:
    return InputError(
        f"The snapshot {name!r} exists already, and snapshots never change", "Choose another name, or delete it first."
    )


def write_snapshot(database: Database, name: str, system: System, parent: str | None = None) -> None:
    check_name(name)
    if len(system.exposures) > MOST_STORED:
        raise InputError(
            f"{len(system.exposures):,} exposures are past the database's limit of {MOST_STORED:,}",
            "Write them with --out, and run on --files.",
        )
    tables = {table: {column: _kind(frame[column]) for column in frame} for table, frame in system.tables.items()}
    facts = {fact: getattr(system, fact) for fact in FACTS} | {
        "institutions": system.size,
        "exposures": len(system.exposures),
    }
    facts |= {
        "name": name,
        "derived_from": parent,
        "notes": list(system.notes),
        "version": VERSION,
        "tables": json.dumps(tables),
    }
    with tidy_writing(database) as writer:
        if writer.run(f"MATCH (snapshot:Snapshot {{name: $name}}) WHERE {OURS} RETURN 1", name=name):
            raise name_taken(name)
        institutions = system.institutions.rename(columns=_graph_key).assign(
            name=system.names.to_numpy(), snapshot=name
        )
        facts["unnamed"] = list(system.ids[system.text("name").isna()]) if "name" in system.institutions else []
        nodes = {"Institution": _create(writer, institutions)}
        _write_books(writer, name, system, nodes)
        lender, borrower = system.ends
        exposures = system.exposures.drop(columns=["lender", "borrower"])
        starts = range(0, len(exposures), READ_BATCH)
        for start in track(starts, "Writing exposures", len(starts)):
            rows = slice(start, start + READ_BATCH)
            writer.relate("EXPOSED_TO", nodes["Institution"], lender[rows], borrower[rows], exposures[rows])
        # From here to the commit is one transaction, in which the snapshot appears whole.
        for label, keys in nodes.items():
            bank = (
                " FOREACH (_ IN CASE WHEN node.kind = 'bank' THEN [1] END | SET node:Bank)"
                if label == "Institution"
                else ""
            )
            writer.run(
                "UNWIND $keys AS key MATCH (node) WHERE elementId(node) = key REMOVE node:KnockonPending "
                f"SET node:{label}{bank}",
                keys=keys,
            )
        writer.run(
            "CREATE (child:Snapshot $facts) SET child.complete = true, "
            "child.created = toString(datetime.truncate('second', datetime())) "
            f"WITH child MATCH (snapshot:Snapshot {{name: $parent}}) WHERE {OURS} CREATE "
            "(child)-[:DERIVED_FROM]->(snapshot)",
            facts=facts,
            parent=parent,
        )


def _graph_key(column: str) -> str:
    """A user's own column called snapshot must not take the place of ours."""
    return column + "_" if column.rstrip("_") == "snapshot" else column


def _kind(column: pd.Series) -> str:
    return (
        "boolean" if pd.api.types.is_bool_dtype(column) else "float" if pd.api.types.is_numeric_dtype(column) else "str"
    )


def _create(writer: Writer, frame: pd.DataFrame) -> list[str]:
    query = "UNWIND $rows AS row CREATE (node:KnockonPending) SET node = row RETURN elementId(node)"
    batches = (frame[start : start + 10_000] for start in range(0, len(frame), 10_000))
    return [row[0] for batch in batches for row in writer.run(query, 3 * len(batch), rows=records(batch))]


def _write_books(writer: Writer, name: str, system: System, nodes: dict[str, list[str]]) -> None:
    sector = system.text("sector").dropna()
    for table, (kind, label, column) in BOOKS.items():
        book = system.tables[table]
        names = pd.Index(sorted({*book[column], *(sector if label == "Sector" else ())}), dtype="str")
        nodes[label] = _create(writer, pd.DataFrame({"name": names, "snapshot": name}))
        ends = nodes["Institution"] + nodes[label]
        owner, far = system.positions(book["institution"]), system.size + names.get_indexer(book[column])
        writer.relate(kind, ends, owner, far, book.drop(columns=["institution", column]))
        if label == "Sector":
            writer.relate(
                "IN_SECTOR",
                ends,
                sector.index.to_numpy(),
                system.size + names.get_indexer(sector),
                pd.DataFrame(index=sector.index),
            )


def read_snapshot(database: Database, name: str) -> System:
    facts = snapshot_facts(database, name)
    kinds = json.loads(facts["tables"])
    rows = database.rows(
        "MATCH (bank:Institution {snapshot: $name}) "
        "RETURN elementId(bank) AS key, COUNT { (bank)-[:EXPOSED_TO]->() } AS claims, "
        "[key IN $keys | bank[key]] AS values ORDER BY bank.id",
        name=name,
        keys=[_graph_key(column) for column in kinds["institutions"]],
    )
    institutions = pd.DataFrame([row["values"] for row in rows], columns=list(kinds["institutions"])).astype(
        kinds["institutions"]
    )
    if facts.get("unnamed"):
        institutions["name"] = institutions["name"].mask(institutions["id"].isin(facts["unnamed"]))
    keys, ids = np.array([row["key"] for row in rows]), institutions["id"].to_numpy(object)
    batch = np.cumsum([row["claims"] for row in rows]) // READ_BATCH
    parts = [
        _links(
            database,
            keys[batch == at],
            ids[batch == at],
            "EXPOSED_TO",
            "id",
            kinds["exposures"],
            ("lender", "borrower"),
        )
        for at in np.unique(batch)
    ]
    tables = {"exposures": pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()}
    for table, (kind, _, column) in BOOKS.items():
        tables[table] = _links(database, keys, ids, kind, "name", kinds[table], ("institution", column))
    if (find_snapshot(database, name) or {}).get("created") != facts["created"]:
        raise InputError(f"The snapshot {name!r} was deleted while it was being read", "Import it again.")
    if (len(institutions), len(tables["exposures"])) != (facts["institutions"], facts["exposures"]):
        cause = f"The snapshot {name!r} no longer has the institutions and exposures that were imported"
        raise InputError(cause, "It was changed by hand. Undo that, or import it again under a new name.")
    return System(
        institutions, **tables, **{fact: facts[fact] for fact in FACTS if fact in facts}, notes=tuple(facts["notes"])
    )


def _links(
    database: Database,
    keys: np.ndarray,
    ids: np.ndarray,
    kind: str,
    far_key: str,
    kinds: dict[str, str],
    ends: tuple[str, str],
) -> pd.DataFrame:
    """Read as columns, a record for each owner. A list comprehension keeps nulls, where collect() would drop them."""
    names = [name for name in kinds if name not in ends]
    values = [
        f"link.`{name}`" if name.isascii() and name.isidentifier() else f"link[$names[{at}]]"
        for at, name in enumerate(names)
    ]
    rows = database.rows(
        f"UNWIND range(0, size($keys) - 1) AS at MATCH (owner)-[link:{kind}]->(far) WHERE elementId(owner) = $keys[at] "
        f"WITH at, collect(link) AS links, collect(far.{far_key}) AS far "
        f"RETURN at, far, {', '.join(f'[link IN links | {value}] AS c{at}' for at, value in enumerate(values))}",
        keys=keys.tolist(),
        names=names,
    )
    owner = np.repeat(np.array([row["at"] for row in rows], np.int64), [len(row["far"]) for row in rows])
    columns = {ends[1]: ("far", "str"), **{name: (f"c{at}", kinds[name]) for at, name in enumerate(names)}}
    frame = {
        name: pd.Series([value for row in rows for value in row[key]], dtype=dtype)
        for name, (key, dtype) in columns.items()
    }
    return pd.DataFrame({ends[0]: pd.Series(ids, dtype="str").take(owner).reset_index(drop=True), **frame})


def delete_snapshot(database: Database, name: str) -> None:
    """With its runs. Snapshots derived from it are whole in themselves, and stay."""
    hidden = "MATCH (snapshot:KnockonPending {name: $name}) WHERE snapshot.tables IS NOT NULL RETURN 1"
    if find_snapshot(database, name) is None and database.rows(hidden, name=name):
        with tidy_writing(database):  # finishes a delete that was cut short
            return
    key = snapshot_facts(database, name)["key"]
    with tidy_writing(database) as writer:
        if not writer.run(
            "MATCH (snapshot:Snapshot {name: $name}) WHERE elementId(snapshot) = $key RETURN 1", name=name, key=key
        ):
            return
        for label in LABELS:
            writer.run(
                f"MATCH (node:{label} {{snapshot: $name}}) REMOVE node:{label}:Bank SET node:KnockonPending", name=name
            )
        writer.run(
            "MATCH (snapshot) WHERE elementId(snapshot) = $key REMOVE snapshot:Snapshot SET snapshot:KnockonPending "
            "WITH snapshot MATCH (run:Run)-[:ON]->(snapshot) REMOVE run:Run SET run:KnockonPending",
            key=key,
        )
        clear_pending(writer)
