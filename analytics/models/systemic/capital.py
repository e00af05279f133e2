"""`run capital`: systemic capital under each rule, and the risk that remains (section 5.3)."""

import numpy as np
import pandas as pd

from knockon.analytics.declaration import Model
from knockon.analytics.models.systemic import rules
from knockon.analytics.models.systemic.equilibrium import banks_of
from knockon.analytics.models.systemic.risk import crisis, expected_trace, on_average
from knockon.analytics.models.systemic.scenarios import chunks
from knockon.analytics.models.systemic.search import MOST_CELLS, OBSERVED, RULES, Allocation, CapitalParameters, Search
from knockon.analytics.solvers.parallel import each
from knockon.model.arrays import divide
from knockon.model.errors import ConvergenceError, InputError, listing
from knockon.model.notes import caution
from knockon.model.result import Chart, Result
from knockon.model.system import System
from knockon.model.wording import percent


def capital(system: System, parameters: CapitalParameters) -> Result:
    """The fixed point C = f(losses(C)) of equation 1 for each rule, with total capital unchanged."""
    system, notes = system.checked(), list[str]()
    banks, chosen = banks_of(system, parameters, "capital", notes), list(dict.fromkeys(parameters.rule or RULES))
    known = np.isfinite(banks.capital)
    count = parameters.scenarios if parameters.losses is None else len(parameters.losses)
    if count * system.size > MOST_CELLS:
        raise InputError(
            f"{count:,} scenarios on {system.size:,} banks are past the limit of {MOST_CELLS:,} losses",
            "Use fewer --scenarios.",
        )
    if any(rule.startswith("shapley") for rule in chosen) and not rules.check_shapley(
        int(known.sum()), parameters.shapley
    ):
        notes.append(
            f"Shapley values are sampled from {parameters.permutations} orders. "
            "capital_se is the error of that sampling."
        )
    if banks.capital[known].sum() <= 0:
        raise InputError("Total capital is not positive, so there is none to allocate", "Check the capital column.")
    if "basel-equal" in chosen and not system.column("risk_weighted_assets")[known].sum():
        raise InputError("basel-equal shares capital by risk_weighted_assets, which are all zero", "Give them.")
    if rules.tail_count(count, parameters.level) < 100:
        notes.append(
            f"The tail holds only {rules.tail_count(count, parameters.level)} scenarios, so the allocations are noisy."
        )
    search = Search(banks, chunks(system, parameters, notes), system.column("risk_weighted_assets")[known], parameters)
    today = search.allocate(OBSERVED)
    found = {OBSERVED: today} | dict(zip(chosen, each(search.allocate, chosen, "Rules"), strict=True))
    failed = {rule: allocation.problem for rule, allocation in found.items() if allocation.problem}
    said = [f"{rule} has no fixed point that the search could find: {problem}." for rule, problem in failed.items()]
    if failed and set(chosen) - {"basel-equal"} == set(failed):
        raise ConvergenceError(
            " ".join(said) + " Try more --scenarios or --iterations, less --damping, or a wider --tolerance."
        )
    notes += [f"{sentence} It is left out of the allocations." for sentence in said]
    notes += [
        f"{rule} jumps as single scenarios enter its tail. It reproduces itself to {min(allocation.residuals):.2g} of "
        f"total capital, which is within its sampling error of {allocation.noise:.2g}."
        for rule, allocation in found.items()
        if allocation.noise
    ]
    tables = _tables(system, found, known)
    allocations, by_rule = tables["allocations"], tables["rules"].set_index("rule")
    for rule, rows in allocations[allocations["capital"] < 0].groupby("rule"):
        notes.append(f"{rule} gives negative capital to {', '.join(rows['id'])}, whose contribution is negative.")
    settled = by_rule.drop([OBSERVED, *failed])
    best, finding = _best_rule(settled["mean_pd"], by_rule["mean_pd"][OBSERVED], count)
    notes += _by_size(system, tables, best)
    summary = {"scenarios": count, "total_capital": today.capital.sum(), "mean_pd": by_rule["mean_pd"][OBSERVED]}
    summary |= {"best_rule": best, "best_mean_pd": settled["mean_pd"].min(), "converged": not failed}
    by_bank = allocations.pivot(index="id", columns="rule", values="capital").reindex(system.ids)
    values = {str(rule).replace("-", "_"): column.to_numpy() for rule, column in by_bank.items()}
    counts = today.counts
    assert counts is not None
    return Result(
        "capital",
        summary=summary,
        tables=tables,
        notes=tuple(notes),
        findings=(finding,),
        charts=(
            Chart(
                "heatmap", "allocations", "id", ("share_of_today",), "Allocated capital, as a share of today's", "rule"
            ),
            Chart("bars", "rules", "rule", ("mean_pd", "crisis"), "Risk under each allocation"),
        ),
        tracer=lambda: expected_trace(system, counts, values),
    )


def _best_rule(mean_pd: pd.Series, today: float, scenarios: int) -> tuple[str | None, str]:
    """The rule with fewest defaults, if one stands out, and the finding."""
    lowest = mean_pd.min()
    best = list(mean_pd.index[np.isclose(mean_pd, lowest, rtol=1e-12, atol=0)])
    if lowest == today == 0:
        under = "any rule" if len(best) == len(mean_pd) > 1 else listing(best)
        return None, (
            f"No bank defaults in any of {scenarios:,} scenarios, with today's capital or under {under}. "
            "So no rule can be called best: use a harsher scenario, or more of them."
        )
    change = f"the mean probability of default from {percent(today)} to {percent(lowest)}"
    worse = " That is worse than today." if lowest > today else " That is no better than today." * bool(lowest == today)
    if len(best) > 1:
        return None, f"With the same total capital, {listing(best)} tie: each takes {change}.{worse}"
    return best[0], f"With the same total capital, {best[0]} takes {change}.{worse}"


def _by_size(system: System, tables: dict[str, pd.DataFrame], best: str | None) -> list[str]:
    """The plain mean counts the smallest bank as much as the largest. Say so where that decides the answer."""
    assets = pd.Series(system.column("total_assets"), system.ids)
    both = pd.concat([tables["observed"].assign(rule=OBSERVED), tables["allocations"]])
    weights = both["id"].map(assets)
    weighted = (both["pd"] * weights).groupby(both["rule"]).sum() / weights.groupby(both["rule"]).sum()
    if best is None or weights.min() > 0.01 * weights.mean():
        return []
    return [
        caution(
            "The mean probability of default counts every bank alike, and some are under a hundredth of the mean size. "
            f"Weighted by assets it is {percent(weighted[OBSERVED])} today, {percent(weighted[best])} under {best}, "
            f"and lowest under {weighted.drop(OBSERVED).idxmin()}."
        )
    ]


def _tables(system: System, found: dict[str, Allocation], known: np.ndarray) -> dict[str, pd.DataFrame]:
    """Tables 9, 10 and 12 are columns of `allocations` and `observed`, and Table 11 is `multiple_defaults`."""
    assets, today = system.column("total_assets")[known], found[OBSERVED].capital
    banks, numbers, summaries = [], [], []
    for rule, allocation in found.items():
        row: dict[str, object] = {
            "rule": rule,
            "converged": not allocation.problem,
            "iterations": len(allocation.residuals),
        }
        row["residual"] = min(allocation.residuals, default=np.nan)
        if (counts := allocation.counts) is not None:
            probability, deficit = counts.mean("pd")[known], counts.mean("expected_deficit")[known]
            columns = {"rule": rule, "id": system.ids[known], "capital": allocation.capital}
            columns |= {
                "share_of_today": divide(allocation.capital, today, np.nan),
                "pd": probability,
                "pd_se": counts.error("pd")[known],
            }
            columns |= {
                "deficit_share": divide(deficit, assets, np.nan),
                "capital_se": np.nan if allocation.error is None else allocation.error,
            }
            banks.append(pd.DataFrame(columns))
            at = np.arange(1, known.sum() + 1)
            numbers.append(
                pd.DataFrame({"rule": rule, "defaults": at, "probability": counts.by_number[at] / counts.scenarios})
            )
            row |= {
                "mean_pd": probability.mean(),
                "crisis": crisis(counts, known.sum()),
                "deficit_share": deficit.sum() / assets.sum(),
            }
        summaries.append(row)
    steps = [
        (rule, at, residual)
        for rule, allocation in found.items()
        for at, residual in enumerate(allocation.residuals, 1)
    ]
    return {
        "rules": pd.DataFrame(summaries),
        "allocations": pd.concat(banks[1:], ignore_index=True),
        "observed": banks[0].drop(columns=["rule", "share_of_today", "capital_se"]),
        "multiple_defaults": pd.concat(numbers, ignore_index=True),
        "convergence": pd.DataFrame(steps, columns=["rule", "iteration", "residual"]),
    }


MODEL = Model(CapitalParameters, capital, "best_mean_pd", "--rule shapley-var", verdict=on_average)
