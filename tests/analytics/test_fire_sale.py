import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import by_id, dense, memory, random_system, shock, system


def ten_banks(**options):
    return memory.example("ten-banks", **options).system


def literal(banks, trigger, lgd, floor, ratio=0.07):
    claims, capital, total, liquid = dense(banks), *map(banks.column, ("capital", "total_assets", "liquid_assets"))
    external, chosen = total - claims.sum(axis=1), np.arange(banks.size) == trigger
    alpha, kept = -np.log(floor) / (external - liquid).sum(), 1 - chosen * (capital + lgd * total) / external
    illiquid, liquid, debt = (external - liquid) * kept, liquid * kept, total - capital
    price, share = 1.0, np.ones(banks.size)
    for _ in range(5000):
        equity = price * illiquid + liquid + claims @ share - debt
        sold = np.where(chosen, illiquid, np.clip(illiquid - (equity / ratio - claims @ share) / price, 0, illiquid))
        price, share = np.exp(-alpha * sold.sum()), np.minimum(1, 1 + equity / debt)
    return price, sold, equity


@given(st.integers(0, 10_000), st.sampled_from([0.5, 0.8, 0.95]))
def test_the_equilibrium_equals_the_literal_iteration(seed, floor):
    banks = random_system(seed, thin=0.5)
    banks = banks.with_columns(total_assets=banks.column("total_assets") + 40)
    result = memory.run("fire-sale", banks, trigger="B00", lgd=0.05, price_floor=floor)
    price, sold, equity = literal(banks, 0, 0.05, floor)
    assert result.summary["price"] == pytest.approx(price, abs=1e-10)
    np.testing.assert_allclose(result.tables["institutions"][["sold", "equity"]].T, [sold, equity], atol=1e-7)


@given(st.integers(0, 10_000))
def test_with_a_price_floor_of_one_payments_equal_clearing(seed):
    banks = random_system(seed)
    illiquid = banks.column("total_assets") - banks.network.claims - banks.column("liquid_assets")
    losses = shock(**dict(zip(banks.ids, illiquid * np.random.default_rng(seed).random(banks.size), strict=True)))
    paid = by_id(memory.run("fire-sale", banks, shock=losses, price_floor=1), "paid_share")
    assert paid == pytest.approx(by_id(memory.run("clearing", banks, shock=losses), "paid_share"), abs=1e-12)


def test_the_price_channel_is_attributed_to_the_sellers():
    # A sells its 80 of 200, so the price is 0.5 ** 0.4. B is too strong to sell.
    banks = system(capital=[20, 60], total_assets=[100, 100], liquid_assets=[0, 0])
    links = memory.run("fire-sale", banks, trigger="A").trace.transmissions
    assert links[["source", "target", "channel"]].values.tolist() == [["A", "B", "price"]]
    assert links["loss"].item() == pytest.approx(100 * (1 - 0.5**0.4))


@pytest.mark.parametrize(
    ("floor", "liquidity", "failures"), [(1, 0, 0), (0.8, 0.2, 9), (0.8, 0.4, 0), (0.5, 0.4, 9), (0.5, 0.6, 0)]
)
def test_chart_2_liquidity_stops_contagion(floor, liquidity, failures):
    result = memory.run(
        "fire-sale", ten_banks(liquidity_ratio=liquidity, counterparties=5), trigger="B01", price_floor=floor
    )
    assert result.summary["failures"] == failures


def test_contagion_is_not_monotone_in_the_number_of_links():
    runs = (
        memory.run("fire-sale", ten_banks(equity=8, counterparties=links), trigger="B01", lgd=0.3)
        for links in range(10)
    )
    assert [run.summary["failures"] for run in runs] == [0, 9, 9, 9, 0, 0, 0, 0, 0, 0]


def test_a_bank_exactly_at_its_minimum_starts_no_spiral():
    assert memory.run("fire-sale", ten_banks(liquidity_ratio=0)).summary["price"] == 1


def test_a_common_price_shock_hits_every_holder():
    banks = system(capital=[30, 30], total_assets=[100, 100], liquid_assets=[0, 50])
    assert by_id(memory.run("fire-sale", banks, price_shock=0.1), "equity") == pytest.approx({"A": 20, "B": 25})


def test_handing_over_claims_leaves_creditors_with_fewer_to_hold_capital_against():
    # B's claim of 45 on A becomes cash and half of A's claim of 20 on C: 10 in place of 45.
    banks = system(
        [("B", "A", 45), ("A", "C", 20)], capital=[10, 5, 50], total_assets=[100, 65, 100], liquid_assets=[0, 0, 0]
    )
    options = {"trigger": "A", "price_floor": 1, "minimum_ratio": 0.05, "shock": shock(B=1.8)}
    assert by_id(memory.run("fire-sale", banks, **options), "sold")["B"] == 0
    harder = options | {"lgd": 0.02}
    assert by_id(memory.run("fire-sale", banks, **harder), "sold")["B"] == pytest.approx(18.2 - (2.2 / 0.05 - 44))
    assert by_id(memory.run("fire-sale", banks, **harder, hand_over_claims=True), "sold")["B"] == 0


def test_the_least_liquidity_stops_contagion_and_less_does_not():
    frontier = memory.remedy(
        "fire-sale", ten_banks(liquidity_ratio=0), trigger="B01", lgd=0.3, capital_ratio=[0.08, 0.1]
    ).tables["frontier"]
    assert frontier["liquidity_ratio"].is_monotonic_decreasing
    for row in frontier.itertuples():
        for factor, stops in ((1 + 1e-9, True), (0.99, False)):
            banks = ten_banks(liquidity_ratio=row.liquidity_ratio * factor, equity=100 * row.capital_ratio)
            assert (memory.run("fire-sale", banks, trigger="B01", lgd=0.3).summary["failures"] == 0) == stops
