"""Systemic capital: the allocation that equals each bank's contribution to the risk that it leaves (section 5.3)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from knockon.analytics.parallel import each
from knockon.analytics.registry import Model
from knockon.analytics.systemic import rules
from knockon.analytics.systemic.equilibrium import Banks, MarketParameters, banks_of, solve
from knockon.analytics.systemic.risk import crisis, expected_trace
from knockon.analytics.systemic.scenarios import Chunk, Given, ScenarioParameters, chunks
from knockon.analytics.systemic.tally import Tally, tally
from knockon.model.arrays import Floats, divide
from knockon.model.errors import ConvergenceError, InputError
from knockon.model.parameters import option
from knockon.model.result import Chart, Result
from knockon.model.system import System
from knockon.model.wording import percent

RULES = ("component-var", "incremental-var", "shapley-var", "shapley-tail-loss", "delta-covar", "basel-equal")
OBSERVED = "observed"
MOST_CELLS = 130_000_000  # scenarios times banks, which are held in memory
ROUGH = 100_000  # the search starts on this many scenarios, where there are far more


@dataclass(frozen=True)
class CapitalParameters(MarketParameters, ScenarioParameters):
    rule: tuple[str, ...] = option((), "An allocation rule. Repeat it for several; the default is all.", choices=RULES)
    level: float = option(0.995, "The confidence level of VaR and tail loss.", above=0, below=1)
    tolerance: float = option(
        1e-4, "Stop when the rule moves no bank by more than this share of total capital.", above=0
    )
    iterations: int = option(60, "The most iterations for one rule.", low=1)
    damping: float = option(0.5, "The share of each proposed change that is taken at first.", above=0, high=1)
    shapley: str = option(
        "auto", "Exact or sampled Shapley values; auto is exact up to 10 banks.", choices=("auto", "exact", "sampled")
    )
    permutations: int = option(64, "How many orders of the banks a sampled Shapley value uses.", low=4)


@dataclass(frozen=True)
class Allocation:
    capital: Floats
    error: Floats | None = None
    residuals: list[float] = field(default_factory=list)
    problem: str | None = None  # why there is no fixed point, if there is none
    counts: Tally | None = None


@dataclass
class Search:
    """The same scenarios serve every rule and iteration. A worker on a cluster draws them again from their seeds."""

    banks: Banks
    chunks: Sequence[Chunk]
    weighted_assets: Floats
    parameters: CapitalParameters

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "scenarios"}

    @cached_property
    def scenarios(self) -> list[Chunk]:
        return list(
            each(lambda chunk: Given(chunk.draw(), chunk.cluster), self.chunks, "Drawing scenarios", local=True)
        )

    def with_capital(self, capital: Floats) -> Banks:
        """Outside debt takes up each bank's change, so nothing else on its balance sheet moves."""
        whole = self.banks.capital.copy()
        whole[np.isfinite(whole)] = capital
        return self.banks._replace(capital=whole)

    def contributions(
        self, rule: str, capital: Floats, scenarios: Sequence[Chunk], room: Floats
    ) -> rules.Contributions:
        banks, parameters = self.with_capital(capital), self.parameters
        ends = np.cumsum([0, *(len(chunk.draw()) for chunk in scenarios)])
        for _ in each(
            lambda at: solve(banks, scenarios[at].draw(), False, room[ends[at] : ends[at + 1]]),
            range(len(scenarios)),
            rule,
            local=True,
        ):
            pass
        known = np.isfinite(banks.capital)
        losses = room[: ends[-1]] if known.all() else np.ascontiguousarray(room[: ends[-1], known])
        if rule == "component-var":
            return rules.component_var(losses)
        if rule.startswith("shapley"):
            exact = rules.check_shapley(capital.size, parameters.shapley)
            return rules.shapley(
                losses, parameters.level, rule == "shapley-tail-loss", exact, parameters.permutations, parameters.seed
            )
        return (rules.incremental_var if rule == "incremental-var" else rules.delta_covar)(losses, parameters.level)

    def fixed_point(
        self, rule: str, capital: Floats, scenarios: Sequence[Chunk], tolerance: float, most: int
    ) -> Allocation:
        """Broyden's method on f(C) - C. A step that makes things worse is halved, and the search restarts from the best."""
        total, residuals = capital.sum(), list[float]()
        room = np.empty((sum(len(chunk.draw()) for chunk in scenarios), self.banks.capital.size))
        damping, best, last = self.parameters.damping, None, None
        inverse = -damping * np.eye(capital.size)
        for _ in range(most):
            found = self.contributions(rule, capital, scenarios, room)
            if not found.values.sum() > 0:
                return Allocation(capital, None, residuals, "the banks' contributions do not add up to a positive risk")
            scale = total / found.values.sum()
            change = scale * found.values - capital
            residuals.append(float(np.abs(change).max() / total))
            if residuals[-1] <= tolerance:
                return Allocation(capital, None if found.error is None else scale * found.error, residuals)
            if last is not None:
                step, response = capital - last[0], inverse @ (change - last[1])
                if abs(step @ response) > 1e-3 * (step @ step):
                    inverse += np.outer(step - response, step @ inverse) / (step @ response)
            last = capital, change
            if best is None or residuals[-1] < best[0]:
                best = residuals[-1], capital, change
            elif residuals[-1] > 3 * best[0] or len(residuals) - np.argmin(residuals) - 1 in range(8, most, 8):
                damping /= 2
                inverse, last = -damping * np.eye(capital.size), best[1:]
            step = -inverse @ last[1]
            capital = last[0] + step * min(1.0, 0.05 * total / np.abs(step).max())
            capital *= total / capital.sum()
        assert best is not None
        return Allocation(
            best[1], None, residuals, f"after {most} iterations it still moves a bank by {best[0]:.2g} of total capital"
        )

    def allocate(self, rule: str) -> Allocation:
        parameters, capital = self.parameters, self.banks.capital[np.isfinite(self.banks.capital)]
        found = Allocation(capital)
        if rule == "basel-equal":
            found = Allocation(capital.sum() * self.weighted_assets / self.weighted_assets.sum())
        elif rule != OBSERVED:
            some = self.scenarios[: -(-ROUGH // len(self.scenarios[0].draw()))]
            if 4 * len(some) <= len(self.scenarios):
                capital = self.fixed_point(rule, capital, some, 5 * parameters.tolerance, 12).capital
            found = self.fixed_point(rule, capital, self.scenarios, parameters.tolerance, parameters.iterations)
        counts = None if found.problem else tally(self.with_capital(found.capital), self.scenarios, local=True)
        return Allocation(found.capital, found.error, found.residuals, found.problem, counts)


def capital(system: System, parameters: CapitalParameters) -> Result:
    """The fixed point C = f(losses(C)) of equation 1 for each rule, with total capital unchanged."""
    notes: list[str] = []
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
    if rules.tail_count(count, parameters.level) < 100:
        notes.append(
            f"The tail holds only {rules.tail_count(count, parameters.level)} scenarios, so the allocations are noisy."
        )
    search = Search(banks, chunks(system, parameters, notes), system.column("risk_weighted_assets")[known], parameters)
    today = search.allocate(OBSERVED)
    found = {OBSERVED: today} | dict(zip(chosen, each(search.allocate, chosen, "Rules"), strict=True))
    failed = {rule: allocation.problem for rule, allocation in found.items() if allocation.problem}
    said = [f"{rule} has no fixed point here: {problem}." for rule, problem in failed.items()]
    if failed and set(chosen) - {"basel-equal"} == set(failed):
        raise ConvergenceError(
            " ".join(said) + " Try more --scenarios or --iterations, less --damping, or a wider --tolerance."
        )
    notes += [f"{sentence} It is left out of the allocations." for sentence in said]
    tables = _tables(system, found, known)
    allocations, by_rule = tables["allocations"], tables["rules"].set_index("rule")
    for rule, rows in allocations[allocations["capital"] < 0].groupby("rule"):
        notes.append(f"{rule} gives negative capital to {', '.join(rows['id'])}, whose contribution is negative.")
    settled = by_rule.drop([OBSERVED, *failed])
    best = settled["mean_pd"].idxmin()
    summary = {"scenarios": count, "total_capital": today.capital.sum(), "mean_pd": by_rule["mean_pd"][OBSERVED]}
    summary |= {"best_rule": best, "best_mean_pd": settled["mean_pd"][best], "converged": not failed}
    finding = (
        f"With the same total capital, {best} takes the mean probability of default from "
        f"{percent(summary['mean_pd'])} to {percent(summary['best_mean_pd'])}."
    )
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
                "deficit_share": deficit / assets,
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


MODEL = Model(CapitalParameters, capital, "best_mean_pd", "--rule shapley-var")
