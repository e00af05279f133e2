"""What format 1 stored opens whole. The fixture is every node and relationship as that format wrote them, and what they
must read back as. Its figures are illustrative. It is never written again.
"""

import base64
import gzip
import json
from pathlib import Path

import pytest

from knockon import Workspace

STORED = json.loads(gzip.decompress(Path(__file__).with_name("format-1.json.gz").read_bytes()))


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    with Workspace(tmp_path_factory.mktemp("format-1")) as workspace:
        try:
            with workspace.database.session(write=True) as session, session.begin_transaction() as transaction:
                keys = []
                for labels, values in STORED["nodes"]:
                    values = values | ({"data": base64.b64decode(values["data"])} if "KnockonBlob" in labels else {})
                    query = f"CREATE (n:{':'.join(labels)} $values) RETURN elementId(n)"
                    keys.append(transaction.run(query, values=values).single()[0])
                for start, kind, end, values in STORED["links"]:
                    query = f"MATCH (a), (b) WHERE elementId(a) = $a AND elementId(b) = $b CREATE (a)-[:{kind} $v]->(b)"
                    transaction.run(query, a=keys[start], b=keys[end], v=values).consume()
            yield workspace
        finally:
            workspace.db.stop()


def assert_holds(frame, rows):
    """A later release may add columns."""
    assert len(frame) == len(rows)
    assert not rows or json.loads(frame[list(rows[0])].to_json(orient="records")) == rows


def test_its_snapshots_open_whole(released):
    assert set(released.snapshots()["name"]) == set(STORED["snapshots"]) == {"reported", "estimated"}
    assert released.show_snapshot("estimated").summary["derived_from"] == "reported"
    for name, tables in STORED["snapshots"].items():
        system = released.system(name)
        for table, rows in tables.items():
            assert_holds(system.tables[table], rows)


def test_its_runs_open_replay_explain_and_report(released, tmp_path):
    assert set(released.runs()["id"]) == set(STORED["runs"])
    for run, tables in STORED["runs"].items():
        for table, rows in tables.items():
            assert_holds(released.show_run(run).tables[table], rows)
        assert released.replay(run).summary["same"]
    cascade = next(run for run in STORED["runs"] if run.startswith("cascade"))
    assert released.explain(cascade, "B").tables["losses"]["loss"].sum() == 6 + 1
    assert released.query("contagion-chain", run=cascade, id="C").tables["rows"]["target"].tolist() == ["B", "C"]
    released.report(list(STORED["runs"])[:2], tmp_path / "report.html")
    assert "Beta" in (tmp_path / "report.html").read_text("utf-8")
