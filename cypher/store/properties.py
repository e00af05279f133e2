"""The latest run of each model, as plain properties on a snapshot's institutions and exposures."""

import json

import numpy as np
import pandas as pd

from knockon.cypher.store import blobs
from knockon.cypher.store.ownership import MEMBERS, RUN, SNAPSHOT
from knockon.cypher.store.writing import BATCH, Writer, listed, records

_SNAPSHOT = f"MATCH (snapshot:{SNAPSHOT} {{name: $snapshot}}) "
_AMOUNT = "toFloatOrNull(claim.amount)"  # a value spoilt by hand must not stop a repair


def write_properties(
    writer: Writer, snapshot: str, prefix: str, institutions: pd.DataFrame, exposures: pd.DataFrame, layers: list[str]
) -> None:
    """Replace the properties that start with `prefix`. A name that an input column already has is left alone."""
    stored = writer.run(_SNAPSHOT + "RETURN snapshot.tables, snapshot.result_keys", snapshot=snapshot)
    if not stored:
        return
    inputs = json.loads(stored[0][0])
    known = json.loads(stored[0][1] or "{}")
    keys = {}
    for table, frame, ends in (
        ("institutions", institutions, ["id"]),
        ("exposures", exposures, ["lender", "borrower"]),
    ):
        names = {
            name: f"{prefix}_{name}" for name in frame if name not in ends and f"{prefix}_{name}" not in inputs[table]
        }
        keys[table] = names, sorted({*known.get(prefix, {}).get(table, ()), *names.values()})
    known[prefix] = {table: every for table, (_, every) in keys.items()}
    writer.run(_SNAPSHOT + "SET snapshot.result_keys = $keys", snapshot=snapshot, keys=json.dumps(known))
    names, every = keys["institutions"]
    values = institutions[list(names)].rename(columns=names).reindex(columns=every)
    if every:
        writer.run(
            MEMBERS + "SET bank += coalesce($values[toStringOrNull(bank.id)], $blank)",
            len(values),
            snapshot=snapshot,
            values=dict(zip(institutions.get("id", ()), records(values), strict=True)),
            blank=dict.fromkeys(every),
        )
    names, every = keys["exposures"]
    if every:
        _on_exposures(writer, snapshot, exposures, names, every, layers)


def _on_exposures(
    writer: Writer, snapshot: str, values: pd.DataFrame, names: dict[str, str], every: list[str], layers: list[str]
) -> None:
    """A pair's loss is shared among its rows in proportion to their amounts. Other values go on each row."""
    lenders = writer.run(
        MEMBERS + "RETURN coalesce(toStringOrNull(bank.id), ''), elementId(bank), COUNT { (bank)-[:EXPOSED_TO]->() }",
        snapshot=snapshot,
    )
    table = pd.DataFrame([tuple(row) for row in lenders], columns=["id", "key", "rows"])
    values = values.reindex(columns=["lender", "borrower", *names]).astype({"lender": "str", "borrower": "str"})
    changes = [f"claim.`{key}` = null" for key in every if key not in names.values()]
    for at, (name, key) in enumerate(names.items()):
        part = f" * CASE WHEN total > 0 THEN {_AMOUNT} / total ELSE 0.0 END" if name.endswith("loss_carried") else ""
        changes.append(
            f"claim.`{key}` = CASE WHEN k IS NOT NULL AND ($layers = [] OR claim.layer IN $layers) "
            f"THEN $v{at}[k]{part} END"
        )
    query = (
        "UNWIND $lenders AS row MATCH (lender)-[claim:EXPOSED_TO]->(borrower) WHERE elementId(lender) = row.key "
        "WITH lender, row.at[toStringOrNull(borrower.id)] AS k, borrower, collect(claim) AS claims, "
        f"sum(CASE WHEN $layers = [] OR claim.layer IN $layers THEN {_AMOUNT} END) AS total "
        f"UNWIND claims AS claim SET {', '.join(changes)}"
    )
    for _, batch in table[table["rows"] > 0].groupby(table["rows"].cumsum() // BATCH):
        rows = values[values["lender"].isin(batch["id"])]
        at_of: dict[str, dict[str, int]] = {key: {} for key in batch["id"]}
        for at, (lender, borrower) in enumerate(zip(rows["lender"].tolist(), rows["borrower"].tolist(), strict=True)):
            at_of[lender][borrower] = at
        columns = {f"v{at}": listed(rows[name]) for at, name in enumerate(names)}
        wanted = [{"key": key, "at": at_of[lender]} for lender, key in zip(batch["id"], batch["key"], strict=True)]
        writer.run(query, int(np.sum(batch["rows"])), lenders=wanted, layers=layers, **columns)


def restore_properties(writer: Writer, snapshot: str, prefix: str) -> None:
    """After a run is deleted or cut short: write those of the latest run that is whole, or none."""
    latest = writer.run(
        f"MATCH (run:{RUN} {{prefix: $prefix}})-[:ON]->(:{SNAPSHOT} {{name: $snapshot}}) "
        "RETURN elementId(run), run.layers ORDER BY run.sequence DESC LIMIT 1",
        snapshot=snapshot,
        prefix=prefix,
    )
    frames = blobs.frames_from(writer.run(blobs.READ, owner=latest[0][0], prefix="trace:"), "trace:") if latest else {}
    institutions, exposures = (frames.get(name, pd.DataFrame()) for name in ("institutions", "exposures"))
    write_properties(writer, snapshot, prefix, institutions, exposures, latest[0][1] if latest else [])
