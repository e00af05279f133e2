import numpy as np
import pandas as pd
import pytest
from support import by_id, memory, shock, system

from knockon import InputError

STAR = system(
    [pair for other in "BCDE" for pair in (("A", other, 5), (other, "A", 10))],
    capital=[30, 4, 4, 12, 12],
    total_assets=[100] * 5,
)


def test_the_structure_of_a_star():
    result = memory.run("structure", STAR)
    hub = result.tables["institutions"].set_index("id").loc["A"]
    assert hub[
        ["lenders", "owed", "betweenness", "core", "lending_concentration", "failures_caused", "contagion_rank"]
    ].tolist() == [4, 40, 1, True, 0.25, 2, 1]
    assert hub["pagerank"] == pytest.approx((0.03 + 0.85) / 1.85)
    assert (result.summary["core"], result.summary["core_error"], result.summary["density"]) == (1, 0, 0.4)


def test_an_ensemble_counts_what_each_network_gives():
    banks = memory.example("uk-2000").system
    result = memory.run("cascade", banks, ensemble=6, balance="scale", density=0.3, seed=5, capital_loss=0.3)
    seeds = np.random.SeedSequence(5).generate_state(6).tolist()
    networks = [
        memory.estimate(banks, method="sample", keep_reported=True, balance="scale", density=0.3, seed=seed).system
        for seed in seeds
    ]
    runs = [memory.run("cascade", network, capital_loss=0.3) for network in networks]
    worst = [run.summary["worst_assets_affected"] for run in runs]
    row = result.tables["ranges"].set_index("figure").loc["worst_assets_affected"]
    assert (row["minimum"], row["maximum"]) == (min(worst), max(worst)) and min(worst) < max(worst)
    fails = np.mean([run.tables["institutions"]["times_failed"] > 0 for run in runs], axis=0)
    np.testing.assert_allclose(result.tables["institutions"]["failure_frequency"], fails)
    assert result.tables["key_channels"]["key_frequency"].sum() == pytest.approx(10)


@pytest.mark.parametrize("model", ["cascade", "clearing"])
def test_the_smallest_common_shock(model):
    # B and C fail past 4%. In the cascade A then loses 10, and the next to go are D and E, past 12%.
    assert memory.reverse(model, STAR, share=0.4).summary["shock"] == pytest.approx(0.04, rel=1e-8)
    assert memory.reverse(model, STAR, share=0.5).summary["shock"] == pytest.approx(0.12, rel=1e-8)


def test_the_fewest_joint_failures():
    assert memory.reverse("cascade", STAR, by="failures", share=0.6).summary["trigger"] == "A"
    summary = memory.reverse("cascade", STAR, by="failures", share=1).summary
    assert set(summary["trigger"].split("+")) == {"A", "D", "E"} and summary["proven_fewest"]


def test_a_sweep_gives_what_single_runs_give():
    table = memory.sweep("cascade", STAR, vary=["lgd=0.2:1:0.4", "capital-loss=0,0.5"]).tables["sweep"]
    assert table[["lgd", "capital_loss"]].values.tolist() == [[lgd, loss] for lgd in (0.2, 0.6, 1) for loss in (0, 0.5)]
    assert table["failures"].tolist() == [
        memory.run("cascade", STAR, lgd=row.lgd, capital_loss=row.capital_loss).summary["failures"]
        for row in table.itertuples()
    ]
    with pytest.raises(InputError, match="Did you mean 'lgd'"):
        memory.sweep("cascade", STAR, vary=["lgdd=1"])


def test_a_sweep_can_estimate_and_consolidate_at_each_point():
    banks = memory.example("uk-2000").system
    table = memory.sweep(
        "cascade", banks, vary={"weight": [0, 0.5]}, method="intragroup", balance="scale", consolidate="group"
    ).tables["sweep"]
    by_hand = memory.consolidate(
        memory.estimate(banks, method="intragroup", weight=0.5, balance="scale").system, by="group"
    )
    assert table["dropped_share"][0] < table["dropped_share"][1] == by_hand.summary["dropped_share"]


def test_a_sweep_can_vary_files_and_average_over_networks(tmp_path):
    for name, loss in (("mild", 1), ("severe", 50)):
        shock(A=loss).to_csv(tmp_path / f"{name}.csv", index=False)
    table = memory.sweep("cascade", STAR, vary={"shock": [tmp_path / "mild.csv", tmp_path / "severe.csv"]}).tables[
        "sweep"
    ]
    assert table["failures"].tolist() == [0, 2]
    options = {"trigger": "B01", "lgd": 0.3}
    swept = memory.sweep(
        "fire-sale", example="ten-banks", equity=8, networks=3, table="rounds", vary={"counterparties": [2]}, **options
    )
    prices = [
        memory.run(
            "fire-sale", memory.example("ten-banks", equity=8, counterparties=2, seed=seed).system, **options
        ).summary["price"]
        for seed in range(3)
    ]
    assert (
        swept.tables["sweep"]["price"].item()
        == pytest.approx(np.mean(prices))
        == swept.tables["rounds"]["price"].iloc[-1]
    )


def test_the_cubic_of_appendix_1_is_recovered_and_usable(tmp_path):
    ratio = np.linspace(10.5, 14.5, 13)
    spreads = pd.DataFrame({"Basel ratio": ratio, "Spread": 0.04 * (14.62 - ratio) ** 3 + 0.5})
    summary = memory.calibrate_funding_cost(spreads, out=tmp_path / "costs.toml").summary
    assert [summary[name] for name in ("cost_coefficient", "normal_ratio", "intercept", "r_squared")] == pytest.approx(
        [0.04, 0.1462, 0.5, 1], rel=1e-5
    )
    noisy = spreads.assign(Spread=spreads["Spread"] + 0.2 * (-1) ** np.arange(13))
    fitted = memory.calibrate_funding_cost(noisy, normal_ratio=0.1462).summary
    assert fitted["r_squared"] == pytest.approx(np.corrcoef((14.62 - ratio) ** 3, noisy["Spread"])[0, 1] ** 2)
    run = memory.run("funding", memory.example("korea-2010").system, scenario=tmp_path / "costs.toml")
    assert run.parameters["cost_coefficient"] == summary["cost_coefficient"]


def test_clusters_of_share_prices_expose_a_misplaced_institution():
    random = np.random.default_rng(0)
    walks = np.exp(random.normal(0, 0.02, (300, 2)).cumsum(axis=0))
    prices = pd.DataFrame(walks[:, [0, 0, 0, 1, 1, 1]] * random.normal(1, 0.005, (300, 6)), columns=list("ABCDEF"))
    prices["date"] = pd.date_range("2020-01-01", periods=300)
    result = memory.check_sectors(system(sector=["banks"] * 4 + ["insurers"] * 2), prices=prices)
    assert [key for key, fits in by_id(result, "with_its_sector").items() if not fits] == ["D"]
    assert result.summary["adjusted_rand_index"] == pytest.approx((4 - 7 * 6 / 15) / (6.5 - 7 * 6 / 15))
