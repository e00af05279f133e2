from dataclasses import replace

import networkx as nx
import pandas as pd
import pytest
from support import dense, memory, random_system, system

from knockon import InputError
from knockon.analytics.contagion import tracing
from knockon.systems.destination import same_figures

BEFORE = system([("B", "A", 10), ("C", "B", 3)], capital=[4, 12, 4], total_assets=[100] * 3)


def test_networkx_both_ways():
    demo = memory.example("demo").system
    assert same_figures(memory.from_networkx(memory.to_networkx(demo)), demo)
    graph = nx.DiGraph([("007", 2, {"weight": 3.5})])
    assert dense(memory.from_networkx(graph)).tolist() == [[0, 3.5], [0, 0]]
    with pytest.raises(InputError, match="not directed"):
        memory.from_networkx(graph.to_undirected())


def test_an_explanation_goes_down_to_the_row_and_marks_estimates():
    institutions = pd.DataFrame({"id": list("ABC"), "capital": [4, 4, 4]})
    exposures = pd.DataFrame(
        {
            "lender": list("BCC"),
            "borrower": list("AAB"),
            "amount": [10, 3, 2],
            "origin": ["reported", "reported", "estimated"],
        }
    )
    banks = memory.import_tables({"institutions": institutions, "exposures": exposures}).system
    explained = memory.explain(memory.run("cascade", banks), "C")
    rows = explained.tables["losses"][["channel", "counterparty", "loss", "origin", "source"]].values.tolist()
    assert rows == [
        ["credit", "A", 3, "reported", "exposures, row 3"],
        ["credit", "B", 2, "estimated", "exposures, row 4"],
    ]
    assert "fails in round 2" in explained.findings[0] and explained.findings[-1] == "It is reached through A → B → C."
    assert (
        "survives. It loses 2, against capital of 4 (50.0%)"
        in memory.explain(memory.run("cascade", banks), "C", "B").findings[0]
    )


def test_an_explanation_is_whole_where_the_graph_left_small_losses_out(monkeypatch):
    banks = random_system(3, size=30, thin=0.12)
    whole = memory.explain(memory.run("cascade", banks), "B07", "B01").tables["losses"]
    monkeypatch.setattr(tracing, "MOST_LINKS", 500)
    thinned = memory.run("cascade", banks)
    assert thinned.trace.threshold > 0 and len(whole) > 3
    pd.testing.assert_frame_equal(memory.explain(thinned, "B07", "B01").tables["losses"], whole)


def causes(first, second):
    return (
        memory.compare(first, second)
        .tables["changes"]
        .set_index("figure")
        .loc["failures"]
        .drop(["first", "second"])
        .loc[lambda row: row != 0]
        .to_dict()
    )


def test_a_change_is_split_by_cause():
    def run(banks, **options):
        return memory.run("cascade", banks, trigger="A", **options)

    thinner = BEFORE.with_columns(capital=[4, 9, 4])
    assert causes(run(BEFORE), run(thinner)) == pytest.approx({"change": 1, "capital": 1})
    assert causes(run(thinner), run(thinner, lgd=0.5)) == pytest.approx({"change": -1, "parameters": -1})
    # B's failure needs both its lower capital and its larger claim, so each gets half. D is new.
    after = system([("B", "A", 11.5), ("C", "B", 3), ("D", "A", 5)], capital=[4, 11, 4, 1], total_assets=[100] * 4)
    assert causes(run(BEFORE), run(after)) == pytest.approx(
        {"change": 2, "capital": 0.5, "exposures": 0.5, "entries_and_exits": 1}
    )
    with pytest.raises(InputError, match="different units"):
        memory.compare(run(replace(BEFORE, unit="millions")), run(replace(BEFORE, unit="billions")))


def test_a_sweep_across_dated_snapshots(stored, name):
    for period in ("2000-06", "2000-12"):
        stored.example("uk-2000", f"{name}-{period}", period=period)
    table = stored.sweep("cascade", vary={"snapshot": [f"{name}-2000-06", f"{name}-2000-12"]}, balance="scale").tables[
        "sweep"
    ]
    alone = memory.run("cascade", stored.estimate(f"{name}-2000-12", balance="scale").system)
    assert (
        table["date"].tolist() == ["2000-06-30", "2000-12-31"]
        and table["worst_assets_affected"][1] == alone.summary["worst_assets_affected"]
    )


def test_a_study_runs_twice_and_is_checked_first(stored, name, tmp_path):
    memory.example("uk-2000", out=tmp_path / "returns")
    text = f"""
        title = "Quarterly exercise"
        [[step]]
        import = "tables"
        path = "returns"
        as = "{name}"
        [[step]]
        estimate = "max-entropy"
        snapshot = "{name}"
        balance = "scale"
        as = "{name}-me"
        [[step]]
        run = "cascade"
        snapshot = "{name}-me"
        capital-loss = 0.3
        [[step]]
        report = "out/board.html"
    """
    (tmp_path / "study.toml").write_text(text.replace("capital-loss", "capital-los"))
    with pytest.raises(InputError, match="step 3: capital_los is not an option"):
        stored.study(tmp_path / "study.toml")
    assert name not in set(stored.snapshots()["name"])
    (tmp_path / "study.toml").write_text(text)
    runs = [stored.study(tmp_path / "study.toml").tables["steps"]["run"][2] for _ in range(2)]
    assert (
        stored.runs(f"{name}-me")["id"].tolist() == runs
        and "Quarterly exercise" in (tmp_path / "out" / "board.html").read_text()
    )
