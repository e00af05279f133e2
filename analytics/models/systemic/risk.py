"""Default probabilities by cause, and how defaults come together (sections 5.1 and 5.2)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from knockon.analytics.contagion.tracing import Links, TraceBuilder, own
from knockon.analytics.contagion.verdicts import Outcome
from knockon.analytics.declaration import Model
from knockon.analytics.models.clearing import unpaid
from knockon.analytics.models.systemic.equilibrium import MarketParameters, banks_of
from knockon.analytics.models.systemic.merton import merton_comparison
from knockon.analytics.models.systemic.scenarios import ScenarioParameters, chunks
from knockon.analytics.models.systemic.tally import MEASURES, WITH_ERRORS, Tally, tally
from knockon.model.arrays import TIE, Floats, add_up, divide
from knockon.model.parameters import option
from knockon.model.result import Chart, Result, Trace
from knockon.model.system import System
from knockon.model.wording import percent

EXPECTED = "expected"  # the trigger of losses that are means over scenarios


@dataclass(frozen=True)
class SystemicRiskParameters(MarketParameters, ScenarioParameters):
    merton: str | None = option(
        None, "Vary this bank's capital and compare with a Merton model (Figure 1).", metavar="ID"
    )


def systemic_risk(system: System, parameters: SystemicRiskParameters) -> Result:
    """Loan losses force sales, sales lower the price, and defaulters leave interbank debts unpaid."""
    system, notes = system.checked(), list[str]()
    banks, scenarios = banks_of(system, parameters, "systemic-risk", notes), chunks(system, parameters, notes)
    totals: list[Floats] = []
    counts = tally(banks, scenarios, totals)
    known = np.isfinite(banks.capital)
    institutions = pd.DataFrame({"id": system.ids} | {name: counts.mean(name) for name in MEASURES[:WITH_ERRORS]})
    institutions = institutions.assign(**{f"{name}_se": counts.error(name) for name in MEASURES[:WITH_ERRORS]})
    loan_losses = _loan_losses(np.concatenate(totals), banks.capital[known].sum())
    tables = {"institutions": institutions, "loan_losses": loan_losses, **joint_tables(system, counts)}
    charts = [
        Chart("stacked", "institutions", "id", MEASURES[1:4], "Probability of default, by cause"),
        Chart("bars", "multiple_defaults", "defaults", ("probability",), "Probability of each number of defaults"),
        Chart("heatmap", "conditional_pd", "id", ("pd",), "Probability of default, given another's", "given"),
    ]
    if parameters.merton:
        tables["merton"] = merton_comparison(system, banks, scenarios, parameters.merton)
        charts.insert(
            0,
            Chart(
                "line",
                "merton",
                "capital_share",
                ("pd",),
                f"Default as the capital of {parameters.merton} varies",
                "series",
            ),
        )
    summary = {"scenarios": counts.scenarios} | {
        f"mean_{name}": counts.mean(name)[known].mean() for name in MEASURES[:4]
    }
    summary |= {
        "any_default": 1 - counts.by_number[0] / counts.scenarios,
        "crisis": crisis(counts, known.sum()),
        "mean_price": counts.price[0] / counts.scenarios,
        "mean_loan_loss": loan_losses["loss"][0],
        "deviation_loan_loss": loan_losses["loss"][1],
        "without_capital": int((~known).sum()),
    }
    riskiest = int(counts.mean("pd").argmax())
    findings = [f"At least one bank defaults in {percent(summary['any_default'])} of {counts.scenarios:,} scenarios."]
    if summary["any_default"]:
        causes = [percent(summary[f"mean_{name}"] / summary["mean_pd"]) for name in MEASURES[1:4]]
        findings += [
            f"{system.names.iloc[riskiest]} defaults most often, in {percent(counts.mean('pd')[riskiest])} of them.",
            "Of all defaults, {} come from loan losses alone, {} from fire sales and {} from contagion.".format(
                *causes
            ),
        ]
    values = {name: institutions[name] for name in MEASURES[:WITH_ERRORS]}
    return Result(
        "systemic-risk",
        summary=summary,
        tables=tables,
        notes=tuple(notes),
        findings=tuple(findings),
        charts=tuple(charts),
        tracer=lambda: expected_trace(system, counts, values),
    )


def crisis(counts: Tally, banks: int) -> float:
    """The probability that five sixths of the banks default or more, as in the paper's Table 11."""
    return float(counts.by_number[int(np.ceil(banks * 5 / 6)) :].sum() / counts.scenarios)


def _loan_losses(totals: Floats, capital: float) -> pd.DataFrame:
    """Panel A of Table 2."""
    levels = (0.01, 0.5, 0.9, 0.99)
    values = np.array([totals.mean(), totals.std(), *np.quantile(totals, levels, overwrite_input=True)])
    names = ["mean", "deviation", *(f"quantile {level:.0%}" for level in levels)]
    return pd.DataFrame({"statistic": names, "loss": values, "share_of_capital": divide(values, capital, np.nan)})


def joint_tables(system: System, counts: Tally) -> dict[str, pd.DataFrame]:
    """Tables 6, 7 and 8. Events that never happen have no row."""
    defaults, numbers = counts.together.diagonal(), np.flatnonzero(counts.by_number[1:]) + 1
    number, bank = np.nonzero(counts.involved)
    given, other = np.nonzero((defaults[:, None] > 0) & ~np.eye(system.size, dtype=bool))
    involvement = {
        "defaults": number,
        "id": system.ids[bank],
        "bank_given_number": counts.involved[number, bank] / counts.by_number[number],
        "number_given_bank": counts.involved[number, bank] / defaults[bank],
    }
    conditional = {
        "given": system.ids[given],
        "id": system.ids[other],
        "pd": divide(counts.together[given, other], defaults[given]),
    }
    return {
        "multiple_defaults": pd.DataFrame(
            {"defaults": numbers, "probability": counts.by_number[numbers] / counts.scenarios}
        ),
        "involvement": pd.DataFrame(involvement),
        "conditional_pd": pd.DataFrame(conditional),
    }


def expected_trace(system: System, counts: Tally, values: Mapping[str, object]) -> Trace:
    """Each bank's expected loss, split by channel and counterparty."""
    credit = unpaid(system.network, counts.mean("unpaid_share"), np.ones(system.size, np.int64))
    blame = counts.price_blame / counts.scenarios
    holder, seller = np.nonzero(blame)
    total, loans, price = (counts.mean(name) for name in ("expected_loss", "loan_loss", "price_loss"))
    # With bank-specific prices, a bank can be marked down although nobody sells.
    unforced = price - blame.sum(axis=1)
    cost = total - loans - price - add_up(credit.target, np.asarray(credit.loss), system.size)
    links = [credit, Links("price", seller, holder, blame[holder, seller], 1), own("loans", loans)]
    links += [
        own(name, np.where(np.abs(rest) > 1e3 * TIE * np.abs(total), rest, 0))
        for name, rest in (("price", unforced), ("bankruptcy", cost))
    ]
    builder = TraceBuilder(system)
    builder.add(EXPECTED, np.empty(0, np.int64), np.full(system.size, -1), links)
    return builder.build(values, counts_failures=False)


def on_average(outcome: Outcome) -> str:
    """The verdict of `explain` on losses that are a mean over scenarios."""
    if "pd" not in outcome.values:
        return f"{outcome.name}, with today's capital, loses on average {outcome.lost}."
    chance = percent(outcome.values["pd"])
    return f"{outcome.name} defaults in {chance} of scenarios, and loses on average {outcome.lost}."


MODEL = Model(SystemicRiskParameters, systemic_risk, "mean_pd", "--scenarios 1000000 --seed 1", verdict=on_average)
