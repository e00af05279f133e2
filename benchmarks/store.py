"""A million exposures into Neo4j and back, against rows and records. Run: python benchmarks/store.py"""

import pandas as pd
from common import faster, random_system, scratch_database, timed

from knockon import System, Workspace

WRITE = """
UNWIND $rows AS row
MATCH (lender:Institution {snapshot: $name, id: row.lender}), (borrower:Institution {snapshot: $name, id: row.borrower})
CREATE (lender)-[:EXPOSED_TO {amount: row.amount, layer: row.layer, origin: row.origin, source: row.source}]->(borrower)
"""
READ = """
MATCH (lender:Institution {snapshot: $name})-[e:EXPOSED_TO]->(borrower)
RETURN lender.id AS lender, borrower.id AS borrower,
       e.amount AS amount, e.layer AS layer, e.origin AS origin, e.source AS source
"""


def by_rows(workspace: Workspace, system: System, name: str) -> tuple[float, float]:
    def write() -> None:
        workspace.save(System(system.institutions), name)
        for start in range(0, len(system.exposures), 50_000):
            session.run(WRITE, name=name, rows=system.exposures[start : start + 50_000].to_dict("records")).consume()

    with workspace.database.session(write=True) as session:
        writing, _ = timed(write, 1)
        reading, frame = timed(lambda: pd.DataFrame(map(tuple, session.run(READ, name=name))), 1)
    assert len(frame) == len(system.exposures)
    return writing, reading


def by_columns(workspace: Workspace, system: System, name: str) -> tuple[float, float]:
    writing, _ = timed(lambda: workspace.save(system, name), 1)
    reading, again = timed(lambda: workspace.system(name), 1)
    assert again.exposures["amount"].equals(system.exposures["amount"])
    return writing, reading


def with_sources(size: int, exposures: int) -> System:
    system = random_system(size, exposures)
    return System(
        system.institutions, system.exposures.assign(source=[f"exposures.csv, row {row}" for row in range(exposures)])
    )


if __name__ == "__main__":
    with scratch_database() as workspace:
        for way in (by_rows, by_columns):
            way(workspace, with_sources(2000, 100_000), f"warm-up {way.__name__}")
        large = with_sources(20_000, 1_000_000)
        slow, ours = (way(workspace, large, way.__name__) for way in (by_rows, by_columns))
        print(f"Writing {ours[0]:.3g} s against {slow[0]:.3g} s; reading {ours[1]:.3g} s against {slow[1]:.3g} s")
        faster("1,000,000 exposures written and read back", sum(ours), sum(slow), 3)
