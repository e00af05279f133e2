import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import PEER_CASES, by_id, dense, memory, peer_case, random_system, shock, system

from knockon import InputError
from knockon.analytics.solvers import settlement
from knockon.model.network import Network

VARIANTS = {
    "eisenberg-noe": {},
    "rogers-veraart": {"recovery_external": 0.9, "recovery_interbank": 0.8},
    "senior": {"seniority": "outside-first"},
}


def random_shock(banks, seed):
    external = banks.column("total_assets") - banks.network.claims
    return pd.DataFrame({"id": banks.ids, "loss": external * np.random.default_rng(seed).random(banks.size) ** 3})


def literal(banks, loss, recovery_external=1, recovery_interbank=1, seniority="equal"):
    claims = dense(banks)
    external, owed = banks.column("total_assets") - claims.sum(axis=1) - loss, claims.sum(axis=0)
    outside, share = banks.column("total_assets") - banks.column("capital") - owed, np.ones(banks.size)
    for _ in range(3000):
        estate = recovery_external * external + recovery_interbank * claims @ share
        paid = (
            estate / (outside + owed) if seniority == "equal" else (estate - outside).clip(0) / np.maximum(owed, 1e-300)
        )
        share = np.where(external + claims @ share >= outside + owed, 1, paid)
    return share


@pytest.mark.parametrize("case", PEER_CASES)
@pytest.mark.parametrize("variant", VARIANTS)
def test_peers(case, variant):
    folder, expected = peer_case(case)
    paid = by_id(memory.run("clearing", folder, shock=folder / "shock.csv", **VARIANTS[variant]), "paid_share")
    assert {key: paid[key] for key in expected["clearing"][variant]} == pytest.approx(
        expected["clearing"][variant], abs=1e-9
    )


def test_a_default_by_contagion_worked_by_hand():
    # A has 60 for debts of 90, so B loses a third of 30. B then has 90 for debts of 95.
    result = memory.run(
        "clearing",
        system([("B", "A", 30), ("C", "B", 19)], capital=[10, 5, 5], total_assets=[100] * 3),
        shock=shock(A=40),
    )
    assert by_id(result, "paid_share") == pytest.approx({"A": 2 / 3, "B": 90 / 95, "C": 1})
    assert by_id(result, "equity") == pytest.approx({"A": -30, "B": -5, "C": 4})
    assert [row["cause"] for row in result.to_dict()["tables"]["institutions"]] == ["fundamental", "contagion", None]


@given(st.integers(0, 10_000), st.sampled_from(list(VARIANTS)))
def test_shares_equal_the_literal_iteration(seed, variant):
    banks = random_system(seed)
    losses = random_shock(banks, seed)
    shares = memory.run("clearing", banks, shock=losses, **VARIANTS[variant]).tables["institutions"]["paid_share"]
    np.testing.assert_allclose(shares, literal(banks, losses["loss"].to_numpy(), **VARIANTS[variant]), atol=1e-12)


@given(st.integers(0, 10_000), st.sampled_from(["equal", "outside-first"]))
def test_with_no_default_costs_losses_are_conserved(seed, seniority):
    banks = random_system(seed)
    losses = random_shock(banks, seed)
    table = memory.run("clearing", banks, shock=losses, seniority=seniority).tables["institutions"]
    shareholders = (banks.column("capital") - table["equity"].clip(lower=0)).sum()
    assert shareholders + table["outside_loss"].sum() == pytest.approx(losses["loss"].sum(), rel=1e-10)


@given(st.integers(0, 10_000), st.sampled_from(["clearing", "fire-sale"]))
def test_more_capital_never_hurts(seed, model):
    banks = random_system(seed)
    losses = random_shock(banks, seed).assign(loss=lambda frame: frame["loss"] * 0.4)
    richer = banks.with_columns(capital=banks.column("capital") + 5 * np.random.default_rng(seed).random(banks.size))
    before, after = (memory.run(model, each, shock=losses).tables["institutions"] for each in (banks, richer))
    assert (after["paid_share"] >= before["paid_share"] - 1e-12).all() and (
        after["equity"] >= before["equity"] - 1e-9
    ).all()


@pytest.mark.parametrize("size", [3, 3000])
def test_an_insolvent_ring_where_iteration_crawls(size):
    """Each owes the next 1, and outside debt is senior. One is short by 1e-7, which goes round till it pays none."""
    at = np.arange(size)
    network = Network.from_rows(size, at, (at - 1) % size, np.ones(size))
    worth = np.where(at == 0, -1e-7, 1e-8 / size)
    found = settlement.settle(network, worth, 1 + worth, np.ones(size), np.ones(size))
    np.testing.assert_allclose(found.share, at * 1e-8 / size, atol=1e-12)


@pytest.mark.parametrize("dense_up_to", [0, 400])
@pytest.mark.parametrize("size", [40, 2500])
def test_direct_solutions_of_a_leaky_web_agree_with_linear_algebra(dense_up_to, size, monkeypatch):
    monkeypatch.setattr(settlement, "DENSE_UP_TO", dense_up_to)
    random = np.random.default_rng(1)
    keys = np.unique(
        np.append(random.integers(0, size**2, 6 * size), (np.arange(size) + 1) % size * size + np.arange(size))
    )
    keys = keys[keys // size != keys % size]
    network = Network.from_rows(size, *np.divmod(keys, size), random.uniform(1, 2, keys.size))
    debt, wanted = network.owed * 1.001, random.uniform(0.2, 0.8, size)
    estate = wanted * debt + network.matrix() @ (1 - wanted)
    found = settlement.settle(network, np.full(size, -np.inf), estate, np.ones(size), debt)
    np.testing.assert_allclose(found.share, wanted, atol=1e-12)


def test_unconnected_groups_and_banks_with_no_debt_get_the_greatest_vector():
    # A and B could also settle on paying each other nothing. C has no debt at all.
    banks = system([("A", "B", 10), ("B", "A", 10), ("C", "D", 4)], capital=[0, 0, 9, 1], total_assets=[10, 10, 9, 5])
    assert by_id(memory.run("clearing", banks, shock=shock(D=3)), "paid_share") == {"A": 1, "B": 1, "C": 1, "D": 0.5}


def test_a_balance_sheet_that_cannot_be_is_refused():
    with pytest.raises(InputError, match=r"claims exceed total_assets for 1 institution \(A\)"):
        memory.run("clearing", system([("A", "B", 20)], capital=[1, 1], total_assets=[10, 30]))
    with pytest.raises(InputError, match="exceeds external assets"):
        memory.run("clearing", system(capital=[1], total_assets=[10]), shock=shock(A=1000))
