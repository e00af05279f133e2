"""The graph is open to its users and to other programs. Neither may change what a run says, or lose by a delete."""

from dataclasses import replace

import networkx as nx
import pandas as pd
import pytest
from support import count, dense, memory, rescaled, system

from knockon import InputError
from knockon.runs import running

CHAIN = system(
    [("B", "A", 6, "loans", 1), ("B", "A", 2, "loans", 12), ("C", "B", 3, "bonds", 1), ("C", "A", 1, "loans", 1)],
    capital=[4.0, 4.0, 5.0],
    total_assets=[50.0] * 3,
    holdings=pd.DataFrame({"institution": ["A", "B"], "asset_class": ["bonds", "shares"], "amount": [7.0, 9.0]}),
)
BANK = "MATCH (a:Institution {snapshot: $s, id: 'A'}), (b:Institution {snapshot: $s, id: 'B'}) "
BANK += "MATCH (c:Institution {snapshot: $s, id: 'C'})-[cb:EXPOSED_TO]->(b), (c)-[ca:EXPOSED_TO]->(a) "


@pytest.fixture
def edit(stored, name):
    stored.save(CHAIN, name)
    return lambda change: stored.cypher(BANK + change, {"s": name}, write=True)


def test_an_edit_reaches_new_runs_and_no_earlier_one(stored, name, edit, tmp_path):
    before = stored.run("cascade", name, trigger="A")
    explained = stored.explain(before.run, "C").to_dict()
    stored.report(before.run, tmp_path / "before.graphml")
    edit("SET cb.amount = 30.0")
    after = stored.run("cascade", name, trigger="A")
    assert (before.summary["failures"], after.summary["failures"]) == (1, 2)
    assert "edited by hand" in after.findings[0] and "amount of C → B from 3 to 30" in after.findings[0]
    edit("SET cb.amount = 300.0, c.capital = 1.0")
    assert stored.explain(before.run, "C").to_dict() == explained
    assert stored.explain(after.run, "C").tables["losses"]["exposure"].tolist() == [30, 1]
    stored.report(before.run, tmp_path / "after.graphml")
    assert (tmp_path / "before.graphml").read_text() == (tmp_path / "after.graphml").read_text()
    assert stored.replay(before.run).summary["same"] and stored.replay(after.run).summary["same"]
    change = stored.compare(before.run, after.run).tables["changes"].set_index("figure").loc["failures"]
    assert change[["exposures", "capital", "parameters"]].tolist() == pytest.approx([1, 0, 0])
    asked = stored.query("vulnerable", run=before.run)
    assert asked.tables["rows"].set_index("id").loc["C", "capital"] == 5 and "edited by hand" in asked.findings[0]
    assert "edited by hand" in stored.query("large-exposures", name).findings[0]


def test_an_edited_figure_is_not_credited_to_its_file_or_mixed_with_another_run(stored, name, edit, tmp_path):
    runs = [stored.run("cascade", name, trigger="A", lgd=lgd).run for lgd in (1, 0.5)]
    stored.report(runs, tmp_path / "both.graphml")
    edge = nx.read_graphml(tmp_path / "both.graphml").edges["B", "A"]
    assert (edge[f"cascade_loss_carried_{runs[0]}"], edge["cascade_loss_carried"]) == (8, 4)
    edit("SET cb.amount = 30.0, cb.source = 'returns.csv, row 4'")
    after = stored.run("cascade", name, trigger="A")
    sources = stored.explain(after.run, "C").tables["losses"].set_index("counterparty")["source"]
    assert sources["B"] == "returns.csv, row 4, then edited by hand" and pd.isna(sources["A"])
    with pytest.raises(InputError, match="different figures"):
        stored.report([runs[0], after.run], tmp_path / "mixed.graphml")


def test_an_edit_that_is_undone_leaves_no_trace(stored, name, edit):
    edit("SET cb.amount = 30.0")
    edit("SET cb.amount = 3, a.capital = 4")  # whole numbers now, and the same figures
    result = stored.run("cascade", name)
    assert not any("edited" in note for note in result.notes) and not stored.show_snapshot(name).summary["edited"]
    known = "(:Run {id: $r, fingerprint: $f})-[:ON]->(:Snapshot {fingerprint: $f})"
    assert count(stored, known, r=result.run, f=stored.show_snapshot(name).summary["fingerprint"]) == 1


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("SET cb.amount = 3.000000000001", "amount of C → B from 3 to 3.000000000001"),
        ("SET cb.amount = 1.0, ca.amount = 3.0", "amount of C → A from 1 to 3, and in 1 other row"),
        ("MATCH (b)-[e:EXPOSED_TO]->(a) SET e.maturity_months = 13 - e.maturity_months", "amount of B → A from 2 to 6"),
        ("SET cb.layer = 'loans', ca.layer = 'bonds'", "layer of C → A from 'loans' to 'bonds'"),
        ("SET cb.origin = 'estimated'", "origin of C → B"),
        ("SET cb.rating = 'BB'", "rating of C → B from blank to 'BB'"),
        ("REMOVE cb.maturity_months", "maturity_months of C → B from 1 to blank"),
        ("CREATE (a)-[e:EXPOSED_TO]->(b) SET e = properties(cb) DELETE cb", "1 row gone from exposures (C → B)"),
        ("CREATE (a)-[:EXPOSED_TO {amount: 0}]->(b)", "1 row added to exposures (A → B)"),
        ("SET a.name = 'Alpha'", "name of A from blank to 'Alpha'"),
        ("REMOVE a.capital", "capital of A from 4 to blank"),
        ("DETACH DELETE c", "1 row gone from institutions (C)"),
        ("MATCH (a)-[h:HOLDS]->() SET h.amount = 8", "amount of A → bonds from 7 to 8"),
        ("MATCH (a)-[:HOLDS]->(class) SET class.name = 'gilts'", "1 row added to holdings (A → gilts)"),
        ("WITH a MATCH (s:Snapshot {name: $s}) SET s.unit = 'billions'", "unit from None to billions"),
    ],
)
def test_no_kind_of_edit_goes_unseen(stored, name, edit, change, said):
    edit(change)
    assert said in stored.run("cascade", name).findings[0]


def test_properties_and_institutions_added_by_hand_are_used(stored, name, edit):
    stored.run("cascade", name)
    edit("SET a.liquid_assets = 5, b.liquid_assets = 6.5, c.liquid_assets = 7, a.watch = true")
    edit("CREATE (:Institution {snapshot: $s, id: 'D', capital: 1})-[:EXPOSED_TO {amount: 2}]->(a)")
    banks = stored.system(name)
    assert set(banks.institutions) == {*CHAIN.institutions, "liquid_assets", "watch"}
    assert banks.column("liquid_assets")[:3].tolist() == [5, 6.5, 7] and dense(banks)[3].tolist() == [2, 0, 0, 0]
    assert stored.run("cascade", name, trigger="A").tables["failures"]["id"].tolist() == ["B", "D"]
    assert stored.query("failures", name).tables["rows"]["id"].tolist() == ["B", "D"]
    assert stored.run("fire-sale", name, having="liquid_assets").summary["price"] <= 1


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("SET cb.amount = '4,5'", "exposures, lender 'C' and borrower 'B', column amount: '4,5' is not a number"),
        ("SET cb.amount = [4]", r"column amount: \[4\] is not a number"),
        ("SET cb.amount = -1", "column amount: -1 is out of range"),
        ("SET cb.amount = 1.0 / 0", "column amount: inf is out of range"),
        ("SET a.capital = 0.0 / 0", "institutions, id 'A', column capital: nan is out of range"),
        ("REMOVE cb.amount", "column amount: The value is missing"),
        ("SET a.capital = true", "column capital: True is not a number"),
        ("SET a.id = 'B'", "B appears twice"),
    ],
)
def test_a_spoilt_value_is_named_and_earlier_runs_still_open(stored, name, edit, change, said):
    first, second = (stored.run("cascade", name, trigger="A").run for _ in range(2))
    edit(change)
    with pytest.raises(InputError, match=f"{name}.*{said}"):
        stored.run("cascade", name)
    stored.delete_run(second)
    assert stored.explain(first, "B").summary["loss"] == 8
    stored.delete_snapshot(name)


def test_a_fingerprint_depends_on_the_figures_alone(stored, name):
    sourced = replace(CHAIN, exposures=CHAIN.exposures.assign(source="elsewhere"))
    versions = [CHAIN, rescaled(sourced, 1, seed=3), CHAIN.with_columns(capital=[4, 4, 5.000001])]
    for number, version in enumerate([*versions, replace(CHAIN, unit="millions")]):
        stored.save(version, f"{name} {number}")
    prints = stored.snapshots().set_index("name").loc[[f"{name} {number}" for number in range(4)], "fingerprint"]
    assert prints.iloc[0] == prints.iloc[1] and prints.nunique() == 3
    # Stored runs hold this value, so no release may compute another.
    assert prints.iloc[0] == "d520f36cc26d313122290de334080b1a8fb5f75e49dfeabc5f8d06fd9683512c"


def test_a_run_is_not_attached_to_a_snapshot_that_took_the_name_meanwhile(stored, name, monkeypatch):
    stored.save(CHAIN, name)
    perform = running.perform

    def replaced_meanwhile(recipe, banks):
        stored.delete_snapshot(name)
        stored.save(CHAIN.with_columns(capital=99.0), name)
        return perform(recipe, banks)

    monkeypatch.setattr(running, "perform", replaced_meanwhile)
    with pytest.raises(InputError, match="replaced during the run"):
        stored.run("cascade", name)
    assert stored.runs(name).empty


def test_derived_from_names_only_the_snapshot_that_it_came_from(stored, name):
    def parent():
        links = count(stored, "(:Snapshot {name: $s})-[:DERIVED_FROM]->()", s=f"{name} child")
        return stored.show_snapshot(f"{name} child").summary["derived_from"], links

    stored.save(CHAIN, name)
    stored.consolidate(name, f"{name} child", by="kind")
    assert parent() == (name, 1)
    stored.delete_snapshot(name)
    assert parent() == (None, 0) and "deleted or replaced" in stored.show_snapshot(f"{name} child").notes[-1]
    stored.save(CHAIN.with_columns(capital=99.0), name)
    assert parent() == (None, 0)
    stored.delete_snapshot(name)
    stored.save(CHAIN, name)
    assert parent() == (name, 1)


def test_another_programs_nodes_are_never_read_written_or_deleted(stored, name):
    mark = "snapshot: $s, theirs: $s"
    stored.cypher(
        f"CREATE (:Institution:Bank {{{mark}, id: 'A', capital: 1}})-[:EXPOSED_TO {{amount: 5}}]->"
        f"(:Institution {{{mark}, id: 'Z'}}), (:Sector {{{mark}}}), (:AssetClass {{{mark}}}), "
        f"(:LadderSide {{{mark}}}), "
        f"(:Run {{{mark}, id: 'x', traced: true, sequence: 99, created: 'never'}})-[:ON]->"
        f"(:Snapshot {{{mark}, name: $s, tables: 'their own'}})",
        {"s": name},
        write=True,
    )
    stored.save(CHAIN, name)
    attached = f"MATCH (s:Snapshot {{name: $s, complete: true}}) CREATE (:Run {{{mark}, created: 'soon'}})-[:ON]->(s)"
    stored.cypher(attached, {"s": name}, write=True)
    theirs = "MATCH (n {theirs: $s}) RETURN labels(n) AS labels, properties(n) AS values ORDER BY elementId(n)"
    before = stored.cypher(theirs, {"s": name})
    run = stored.run("cascade", name)
    assert run.summary == memory.run("cascade", CHAIN).summary and not stored.show_snapshot(name).summary["edited"]
    assert stored.show_run("latest").run == stored.query("failures", name).run == run.run
    assert stored.runs(name)["id"].tolist() == [run.run] and stored.snapshots().set_index("name")["runs"][name] == 1
    assert stored.query("sector-flows", name).tables["rows"]["amount"].sum() == 12
    assert stored.system(name, where="i.capital < 5").ids.tolist() == ["A", "B"]
    stored.delete_snapshot(name)
    assert stored.cypher(theirs, {"s": name}).equals(before) and len(before) == 8
    assert count(stored, "({theirs: $s})-[:EXPOSED_TO|ON]->({theirs: $s})", s=name) == 2
    stored.cypher("MATCH (n {theirs: $s}) DETACH DELETE n", {"s": name}, write=True)
