"""Remove whatever is marked as pending: the remains of an interrupted write, and what a delete has hidden.

Until a write is complete its nodes carry only the label KnockonPending, so no query by our labels sees them.
A delete puts that label back in one step, and then clears them in batches.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from knockon.cypher.database import Database
from knockon.cypher.properties import restore_properties
from knockon.cypher.writing import Writer, writing


@contextmanager
def tidy_writing(database: Database) -> Iterator[Writer]:
    with writing(database) as writer:
        clear_pending(writer)
        yield writer


def clear_pending(writer: Writer) -> None:
    if not writer.run("MATCH (node:KnockonPending) RETURN 1 LIMIT 1"):
        return
    runs = writer.run("MATCH (run:KnockonPending)-[:ON]->(snapshot:Snapshot) RETURN run.id, snapshot.name, run.prefix")
    for run, snapshot, prefix in runs:
        writer.drain(
            "MATCH (:Institution {snapshot: $snapshot})-[link:TRANSMITTED|CARRIED {run: "
            "$run}]->() WITH link LIMIT $batch DELETE link RETURN count(*)",
            snapshot=snapshot,
            run=run,
        )
        if prefix:
            restore_properties(writer, snapshot, prefix)
    writer.drain(
        "MATCH (:KnockonPending)-[:STORED]->(blob:KnockonBlob) WITH blob LIMIT $batch DETACH "
        "DELETE blob RETURN count(*)"
    )
    writer.drain("MATCH (:KnockonPending)-[link]->() WITH link LIMIT $batch DELETE link RETURN count(*)")
    writer.drain("MATCH (node:KnockonPending) WITH node LIMIT $batch DETACH DELETE node RETURN count(*)")
    writer.commit()
