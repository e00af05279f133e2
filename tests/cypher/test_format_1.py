"""What format 1 stored opens whole. The fixture is every node and relationship as that format wrote them, and what they
must read back as. Its figures are illustrative. It is never written again.
"""

import base64
import gzip
import json
from pathlib import Path

import pytest
from support import count

from knockon import InputError
from knockon.cypher.store.tables import kept

STORED, EDITED = (
    json.loads(gzip.decompress(Path(__file__).with_name(f"{name}.json.gz").read_bytes()))
    for name in ("format-1", "format-1-edited")
)


def load(workspace, stored):
    workspace.close()
    with workspace.database.session(write=True) as session, session.begin_transaction() as transaction:
        transaction.run("MATCH (n) DETACH DELETE n").consume()
        keys = []
        for labels, values in stored["nodes"]:
            values = values | ({"data": base64.b64decode(values["data"])} if "KnockonBlob" in labels else {})
            query = f"CREATE (n:{':'.join(labels)} $values) RETURN elementId(n)"
            keys.append(transaction.run(query, values=values).single()[0])
        for start, kind, end, values in stored["links"]:
            query = f"MATCH (a), (b) WHERE elementId(a) = $a AND elementId(b) = $b CREATE (a)-[:{kind} $v]->(b)"
            transaction.run(query, a=keys[start], b=keys[end], v=values).consume()
    return workspace


@pytest.fixture
def released(whole_database):
    return load(whole_database, STORED)


@pytest.fixture
def edited(whole_database):
    """Format 1 with the faults that it allowed: edits by hand, a replaced parent, strangers, and two wrong runs."""
    return load(whole_database, EDITED)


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


def test_after_the_upgrade_an_edit_no_longer_reaches_its_runs(released):
    cascade = next(run for run in STORED["runs"] if run.startswith("cascade"))
    before = released.explain(cascade, "B").to_dict(), released.query("vulnerable", run=cascade).tables["rows"]
    assert before[1]["capital"].notna().any()
    assert not any(released.show_snapshot(name).summary["edited"] for name in STORED["snapshots"])
    released.cypher("MATCH (b:Institution)-[e:EXPOSED_TO]->() SET e.amount = 99.0, b.capital = 77.0", write=True)
    assert released.explain(cascade, "B").to_dict() == before[0]
    assert released.query("vulnerable", run=cascade).tables["rows"].equals(before[1])


def test_an_upgrade_that_is_cut_short_goes_on_and_leaves_nothing_behind_a_delete(released, monkeypatch):
    keep, calls = kept.keep, []

    def failing(*arguments):
        keep(*arguments)
        calls.append(arguments[0].commit())
        if len(calls) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(kept, "keep", failing)
    with pytest.raises(KeyboardInterrupt):
        released.snapshots()
    assert released.database.rows("MATCH (store:KnockonStore) RETURN store.format AS format") == [{"format": 1}]
    test_its_snapshots_open_whole(released)
    for name in STORED["snapshots"]:
        released.delete_snapshot(name)
    assert len(calls) == 3 and count(released, "(n) WHERE NOT n:KnockonStore") == 0


def test_runs_of_corrected_models_keep_their_figures_and_say_what_was_wrong(edited):
    runs = EDITED["runs"]
    assert all(edited.replay(runs[name]).summary["same"] for name in ("funding", "liquidity"))
    funding, proof = edited.show_run(runs["funding"]), edited.show_run(runs["false proof"])
    assert funding.parameters["carry_losses"] and "--carry-losses" in funding.findings[0]
    assert proof.summary["extra_capital"] == 3 and "less may be enough" in proof.findings[0]
    assert not edited.replay(proof.run).summary["same"]


def test_edits_from_before_the_upgrade_stop_nothing_else(edited):
    assert set(edited.snapshots()["name"]) == {"four", "added", "spoilt", "gone", "three", "orphan"}
    added = edited.run("cascade", "added")
    assert "liquid_assets of P from blank to 7" in added.findings[0]
    assert not any("edited" in note for note in edited.explain(EDITED["runs"]["added"], "P").notes)
    with pytest.raises(InputError, match="'4,5' is not a number"):
        edited.run("cascade", "spoilt")
    assert edited.show_run(EDITED["runs"]["spoilt"]).summary["failures"] == 2
    edited.cypher("MATCH ()-[e:EXPOSED_TO {amount: '4,5'}]->() SET e.amount = 4.0", write=True)
    assert "may not be those that it ran on" in edited.explain(EDITED["runs"]["spoilt"], "P").findings[0]
    again = edited.run("cascade", "spoilt", trigger="T2")
    assert again.summary["failures"] == 2 and edited.explain(again, "P").findings[0].startswith("After the failure")


def test_the_upgrade_forgets_a_replaced_parent_and_claims_no_strangers_node(edited):
    assert edited.show_snapshot("orphan").summary["derived_from"] is None
    assert edited.system("four").size == 4 and edited.runs("four")["id"].tolist() == [EDITED["runs"]["false proof"]]
    for name in edited.snapshots()["name"]:
        edited.delete_snapshot(name)
    assert count(edited, "(n {owner: 'another program'})") == count(edited, "(n) WHERE NOT n:KnockonStore") == 3
