"""Whatever is called proven is checked against brute force, on the model as a user would run it again."""

import os
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from support import by_id, dense, memory, random_system, rescaled, shock, system

from knockon import InputError

SEEDS = range(int(os.environ.get("KNOCKON_SEEDS", 12)))
MIDDLE = system(
    [("M", "T1", 2), ("M", "T2", 10), ("P", "M", 4), ("P", "T1", 4), ("P", "T2", 1.5)],
    ["M", "P", "T1", "T2"],
    capital=[1, 5, 1, 1],
    total_assets=100,
)


def subsets(items):
    return [set(chosen) for count in range(len(items) + 1) for chosen in combinations(items, count)]


def fails(claims, capital, trigger):
    """Those that fail in round 0, and all that fail."""
    first = failed = (capital < -1e-9) | (np.arange(len(capital)) == trigger)
    for _ in capital:
        failed = failed | (claims @ failed > capital + 1e-9)
    return first, failed


def least_capital(claims, capital, protected):
    """Each bank's least capital is zero or exactly covers its claims on some set, so all such plans are tried."""
    size = len(capital)
    levels = [
        sorted({0.0, *(max(0, claims[bank, list(chosen)].sum() - capital[bank]) for chosen in subsets(range(size)))})
        for bank in range(size)
    ]
    plans = np.array(list(product(*levels)))
    held = capital + plans + 1e-9
    works = np.ones(len(plans), bool)
    for trigger in range(size):
        first = failed = (held < 0) | (np.arange(size) == trigger)
        for _ in range(size):
            failed = failed | (failed @ claims.T > held)
        works &= ~(failed & ~first & protected).any(axis=1)
    return plans[works].sum(axis=1).min()


def small_system(seed):
    return random_system(seed, size=5, density=0.5, thin=0.25)


@pytest.mark.parametrize("model", ["cascade", "funding"])
def test_one_rescue_in_the_middle_serves_one_trigger_and_a_shield_the_other(model):
    # After T1, 1 saves M and so P. After T2, M would need 9, but P needs only 4 + 1.5 - 5.
    banks = MIDDLE.with_columns(minimum_capital=0, risk_weighted_assets=1, liquid_assets=0)
    neutral = {"replacement_rate": 1, "funding_cost": 0} if model == "funding" else {}
    result = memory.remedy(model, banks, protect="P", **neutral)
    assert by_id(result, "extra", "capital") == pytest.approx({"M": 1, "P": 0.5})
    assert result.summary["capital_proven_least"] == (model == "cascade")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shocked", [False, True])
def test_the_least_capital_of_a_cascade(seed, shocked):
    banks, random = small_system(seed), np.random.default_rng(seed)
    loss = banks.column("capital") * random.choice([0.2, 0.5, 1.05], 5) * shocked
    stress = {"shock": pd.DataFrame({"id": banks.ids, "loss": loss}), "each": True} if shocked else {}
    left = banks.column("capital") - loss
    for protect in ([], *([key] for key in banks.ids[left >= 0][:2]), list(banks.ids[left >= 0][-2:])):
        protected = banks.ids.isin(protect or banks.ids)
        summary = memory.remedy("cascade", banks, protect=protect, **stress).summary
        assert summary["capital_proven_least"] and summary["capital_gap"] == 0
        assert summary["extra_capital"] == pytest.approx(least_capital(dense(banks), left, protected), abs=1e-7)


@pytest.mark.parametrize("seed", [82, *SEEDS])
def test_small_shortfalls_beside_vast_claims(seed):
    """Whole numbers, so that the brute force is exact."""
    random = np.random.default_rng(seed)
    for _ in range(5):
        claims = np.rint(random.random((5, 5)) * 10.0 ** random.choice([1, 4, 7, 9], (5, 1)))
        claims *= (random.random((5, 5)) < 0.45) & ~np.eye(5, dtype=bool)
        covered = np.where(random.random(5) < 0.5, claims.max(axis=1), claims.sum(axis=1))
        capital = (covered - random.integers(1, 9, 5)).clip(0)
        rows = [("ABCDE"[i], "ABCDE"[j], claims[i, j]) for i, j in zip(*np.nonzero(claims), strict=True)]
        summary = memory.remedy("cascade", system(rows, capital=capital), protect="E").summary
        least = least_capital(claims, capital, np.arange(5) == 4)
        assert summary["capital_lower_bound"] <= least * (1 + 1e-6) + 1e-6
        assert summary["extra_capital"] == pytest.approx(least) or not summary["capital_proven_least"]


@pytest.mark.parametrize("seed", SEEDS)
def test_cuts_to_protect_one_are_never_dearer_than_those_that_save_all(seed):
    banks = random_system(seed, size=12, density=0.7, thin=0.08)
    for_all = memory.remedy("cascade", banks, trigger="B00").summary["cut_set_amount"]
    for_one = memory.remedy("cascade", banks, trigger="B00", protect="B11").summary["cut_set_amount"]
    assert for_one <= for_all * (1 + 1e-6)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_proof_does_not_depend_on_the_unit(factor):
    summary = memory.remedy("cascade", rescaled(MIDDLE, factor), protect="P").summary
    assert summary["extra_capital"] == pytest.approx(1.5 * factor, rel=1e-9, abs=0) and summary["capital_proven_least"]


def test_rescuing_one_that_the_shock_brings_down_can_be_cheapest():
    banks = system([("B", "A", 20)], capital=[5, 10], minimum_capital=0, risk_weighted_assets=1, liquid_assets=0)
    for model, options in (("cascade", {}), ("funding", {"replacement_rate": 1, "funding_cost": 0})):
        result = memory.remedy(model, banks, shock=shock(A=6), **options)
        assert by_id(result, "extra", "capital") == pytest.approx({"A": 1}) and result.summary["capital_proven_least"]


def test_past_the_time_limit_the_bound_and_the_gap_are_given():
    result = memory.remedy("cascade", MIDDLE, protect="P", time_limit=0)
    summary = result.summary
    assert summary["capital_lower_bound"] <= 1.5 < summary["extra_capital"] and not summary["capital_proven_least"]
    assert summary["capital_gap"] == 1 - summary["capital_lower_bound"] / summary["extra_capital"]
    assert "not proven least" in result.findings[0] and "--time-limit" in result.findings[0]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_least_cuts_of_a_cascade(seed):
    """Against the programme written out in full, with banks whose sizes differ a millionfold."""
    banks = small_system(seed)
    scale = 10.0 ** np.random.default_rng(seed).integers(0, 7, 5)
    claims, capital = dense(banks) * scale[:, None], banks.column("capital") * scale
    rows = [(banks.ids[i], banks.ids[j], claims[i, j]) for i, j in zip(*np.nonzero(claims), strict=True)]
    result = memory.remedy("cascade", system(rows, list(banks.ids), capital=capital))
    # With one trigger at a time each pair stands alone, and its deeper need settles it.
    share = np.where(claims > capital[:, None], 1 - capital[:, None] / claims.clip(1e-300), 0)
    assert result.summary["cut_set_proven_least"]
    assert result.summary["cut_set_amount"] == pytest.approx((np.maximum(share, share.T) * claims).sum(), rel=1e-6)
    # After a joint failure a lender chooses between its pairs.
    joint = memory.remedy("cascade", system(rows, list(banks.ids), capital=capital), trigger=list(banks.ids[:2]))
    cheapest = 0.0
    for lender in range(2, 5):
        lent, both = claims[lender, :2], claims[lender, :2] + claims[:2, lender]
        if (excess := lent.sum() - capital[lender]) > 0:
            cheapest += both @ linprog(both / both.max(), [-lent / excess], [-1], bounds=(0, 1)).x
    assert joint.summary["cut_set_proven_least"]
    assert joint.summary["cut_set_amount"] == pytest.approx(cheapest, rel=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_pair_that_is_enough_alone_is_missed(seed):
    banks = small_system(seed)
    claims, capital = dense(banks), banks.column("capital")
    for trigger in range(2):
        enough = set()
        for first, second in combinations(range(5), 2):
            cut = claims.copy()
            cut[first, second] = cut[second, first] = 0
            if fails(claims, capital, trigger)[1][4] and not fails(cut, capital, trigger)[1][4]:
                enough.add(frozenset(banks.ids[[first, second]]))
        cuts = memory.remedy("cascade", banks, trigger=banks.ids[trigger], protect=banks.ids[4]).tables["cuts"]
        assert set(map(frozenset, cuts[["lender", "borrower"]].values)) == enough


def funding_shortfall(bank, extra, credit, withdrawn, short, rate):
    """Jo's first round, literally, for one bank at many amounts of extra capital."""
    gap = (0.1462 - (bank.capital + extra - credit) / bank.risk_weighted_assets).clip(0, 0.0662)
    replaced, cost = 1 - (gap / 0.0662) ** 2, 0.04 * (100 * gap) ** 3 / 100
    q = bank.liquid_haircut
    raised = np.minimum((1 - replaced) * withdrawn, bank.liquid_assets * (1 - q))
    sales = raised * q / (1 - q) + ((1 - replaced) * withdrawn - raised) * 0.7 / 0.3
    losses = credit + sales + (replaced * withdrawn + short) * cost + rate * (bank.liquid_assets - raised / (1 - q))
    return bank.minimum_capital - (bank.capital + extra - losses)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_least_capital_of_a_funding_spiral(seed):
    banks, random = random_system(seed, size=4, density=0.6, thin=0.9), np.random.default_rng(seed)
    claims, rows = dense(banks), list(banks.institutions.itertuples())
    loss, rate = banks.column("capital") * random.choice([0.1, 0.2, 0.46], 4), random.uniform(0, 0.02, 4)
    stress = pd.DataFrame({"id": banks.ids, "loss": loss, "market_loss_rate": rate})
    opening = banks.column("minimum_capital") - banks.column("capital") + loss + rate * banks.column("liquid_assets")
    grid, totals = np.linspace(0, 150, 150_001), []
    for left_to_fail in subsets([bank for bank in range(1, 4) if opening[bank] > 0]):
        failed = np.isin(np.arange(4), [0, *left_to_fail])
        exposures = zip(loss + claims @ failed, failed @ claims, ~failed @ claims, rate, strict=True)
        enough = [
            (funding_shortfall(rows[bank], grid, *exposure) <= 0) & (grid >= opening[bank])
            for bank, exposure in enumerate(exposures)
            if not failed[bank]
        ]
        totals.append(sum(grid[works][0] for works in enough))
    summary = memory.remedy("funding", banks, trigger=banks.ids[0], shock=stress).summary
    assert summary["capital_proven_least"] and summary["extra_capital"] == pytest.approx(min(totals), abs=0.003)


def test_the_bound_for_funding_does_not_rest_on_the_scan():
    from knockon.analytics.studies.remedies.funding import FundingProblem, FundingRemedyParameters

    banks = system(
        [("B", "A", 1.0)], capital=[1, 8], minimum_capital=[0, 7.1], risk_weighted_assets=100, liquid_assets=[0, 400]
    )
    stress = pd.DataFrame({"id": ["B"], "market_loss_rate": [0.002], "outflow": [400]})
    parameters = FundingRemedyParameters(("A",), stress, liquid_haircut=0, funding_cost=0)
    problem = FundingProblem(banks, parameters)
    assert problem.least_capital(10).extra.sum() == pytest.approx(0.1)
    # Had the scan returned 5, which works too, the bound would not have confirmed it.
    assert problem._too_little(0, problem.must_save, np.array([0, 5.0]))[1] == pytest.approx(0.1)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("model", ["cascade", "funding"])
def test_the_fewest_failures(model, seed):
    banks = random_system(seed, size=5, thin=1.5)
    harm = dict.fromkeys(range(1, 6), 0.0)  # the most that any set of each size brings down
    for chosen in filter(None, subsets(banks.ids)):
        found = memory.run(model, banks, trigger=sorted(chosen)).summary["assets_failed"]
        harm[len(chosen)] = max(harm[len(chosen)], found)
    summary = memory.reverse(model, banks, by="failures", share=0.7).summary
    assert summary["proven_fewest"] and summary["joint_failures"] == min(size for size in harm if harm[size] >= 0.7)


def test_one_failure_is_not_called_the_fewest_where_none_is_needed():
    banks = system([("B", "A", 6)], capital=[9, 1, 18], total_assets=[100, 200, 50])
    with pytest.raises(InputError, match="with no trigger at all"):
        memory.reverse("cascade", banks, by="failures", shock=shock(B=2))
