"""`run liquidity`: its parameters, the distributions over many paths, and the result."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from knockon.analytics.contagion.cases import in_breach
from knockon.analytics.contagion.verdicts import Outcome
from knockon.analytics.declaration import Model
from knockon.analytics.models.liquidity.books import open_books
from knockon.analytics.models.liquidity.macro import HISTORY, PATHS, Macro, drawn_paths, given_paths
from knockon.analytics.models.liquidity.scoring import SIMILARITY, Scorer, likeness_points
from knockon.analytics.models.liquidity.settings import INDICATORS, Settings, read_settings, unmatched_classes
from knockon.analytics.models.liquidity.simulation import CHANNELS, Simulation
from knockon.analytics.models.liquidity.story import tell
from knockon.analytics.models.liquidity.waterfall import STEPS
from knockon.analytics.solvers.parallel import each
from knockon.model.arrays import Flags, Floats, divide
from knockon.model.errors import InputError, counted, listing
from knockon.model.parameters import Parameters, option, share
from knockon.model.result import Chart, Result
from knockon.model.system import System
from knockon.model.wording import percent

TAIL = 0.05
MOST_BANKS = 2000
CHUNK_CELLS = 1_000_000


@dataclass(frozen=True)
class LiquidityParameters(Parameters):
    settings: dict[str, Any] | None = option(
        None, "Changes to the scoring schedules and behaviour.", document=True, preset="kapadia-2012", amends=True
    )
    quarters: int = option(12, "How many quarters to run.", low=1, high=80)
    macro: pd.DataFrame | None = option(None, "Your macroeconomic paths: a row for each path and quarter.", table=PATHS)
    history: pd.DataFrame | None = option(None, "Quarterly series, to draw paths from a Bayesian VAR.", table=HISTORY)
    paths: int | None = option(None, "How many paths. The default is 500 from a --history.", low=1, high=100_000)
    seed: int = option(0, "The seed of the random draws.", low=0)
    path: int | None = option(None, "The path to tell in full, from 1. The default is the worst.", low=1)
    points: tuple[str, ...] = option((), "Add points to one bank's score. Repeat it for several.", metavar="ID=N")
    similarity: pd.DataFrame | None = option(None, "A table of id, other and similarity.", table=SIMILARITY)
    snowballing: bool = option(True, "Debt that matures is renewed short, and deposits leave.")
    hoarding: bool = option(True, "A stressed bank lends short, which shortens its borrowers' debt.")
    confidence: bool = option(True, "Banks like a troubled one get points.")
    fire_sales: bool = option(True, "Forced sales move prices.")
    counterparty: bool = option(True, "Creditors of a failed bank take losses.")
    market_shock: float = share(
        0.0, "The share of maturing outside wholesale debt that no bank can renew, for a quarter."
    )
    shock_quarter: int = option(1, "The quarter of --market-shock.", low=1)
    liquidity_buffer: float = share(
        0.0, "Every bank swaps loans for this much more liquidity, as a share of its assets."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.macro is not None and self.history is not None:
            raise InputError("--macro and --history both give the paths", "Give one of them.")
        if self.shock_quarter > self.quarters:
            raise InputError("--shock-quarter is after the last quarter", "Lower it, or raise --quarters.")


def prepare(system: System, parameters: LiquidityParameters, notes: list[str]) -> tuple[Simulation, Macro]:
    if system.size > MOST_BANKS:
        raise InputError(
            f"liquidity takes at most {MOST_BANKS:,} institutions, not {system.size:,}",
            "Consolidate or narrow the system.",
        )
    settings = read_settings(parameters.settings or {})
    banks = open_books(system, settings, parameters.quarters, parameters.liquidity_buffer, notes)
    if not banks.known.all():
        notes.append(f"Capital is blank for {system.who(~banks.known)}, which are not scored and cannot fail.")
    notes += unmatched_classes(parameters.settings or {}, set(system.holdings["asset_class"]))
    likeness = likeness_points(system, banks, settings, parameters.similarity)
    scorer = Scorer(banks, settings, likeness, _added_points(system, parameters.points))
    channels = frozenset(name for name in CHANNELS if getattr(parameters, name))
    simulation = Simulation(
        scorer, parameters.quarters, channels, True, parameters.market_shock, parameters.shock_quarter
    )
    return simulation, _macro(parameters, settings, notes)


def _macro(parameters: LiquidityParameters, settings: Settings, notes: list[str]) -> Macro:
    if parameters.history is not None:
        return drawn_paths(
            parameters.history, parameters.paths or 500, parameters.quarters, parameters.seed, settings, notes
        )
    if parameters.macro is not None:
        given = given_paths(parameters.macro, parameters.quarters, settings, notes)
        if (parameters.paths or 0) > given.paths:
            raise InputError(f"--paths is {parameters.paths}, but the file holds {given.paths}", "Lower it.")
        return given.part(0, parameters.paths or given.paths)
    if (parameters.paths or 1) > 1:
        notes.append("With no --history or --macro nothing is random, so all paths are the same and one was run.")
    return Macro({}, 1)


def _added_points(system: System, entries: tuple[str, ...]) -> Floats:
    added = np.zeros(system.size)
    for entry in entries:
        bank, _, text = entry.rpartition("=")
        amount = pd.to_numeric(text, errors="coerce")
        if not bank or not np.isfinite(amount):
            raise InputError(f"--points is {entry!r}", "Give an id and a number, such as B01=30.")
        added[system.positions([bank])] += amount
    return added


def outcomes(simulation: Simulation, macro: Macro) -> tuple[pd.DataFrame, Flags]:
    """A row for each path, with the items of Figures 9 to 11, and which banks failed on it."""
    banks = simulation.scorer.banks
    rows = max(1, CHUNK_CELLS // (banks.opening.lent.size + banks.opening.assets.size))
    parts = list(
        each(
            partial(_outcomes, simulation),
            [macro.part(start, start + rows) for start in range(0, macro.paths, rows)],
            "Paths",
        )
    )
    frame = pd.concat([part[0] for part in parts], ignore_index=True)
    frame.insert(0, "path", frame.index + 1)
    return frame, np.vstack([part[1] for part in parts])


def _outcomes(simulation: Simulation, macro: Macro) -> tuple[pd.DataFrame, Flags]:
    banks = simulation.scorer.banks
    first_year, returns = np.zeros((3, macro.paths)), np.zeros(macro.paths)
    for quarter in simulation.run(macro):
        income, crisis = quarter.income, quarter.crisis
        if quarter.number <= 4:
            first_year += [part.sum(axis=1) for part in (income.credit_losses, income.funding_premium, income.net)]
        profit = ((income.net - crisis.loss) * banks.known).sum(axis=1)
        returns += divide(profit, (quarter.before.total_assets * banks.known).sum(axis=1))
    failed = banks.known & ~quarter.alive
    columns = {
        "total_assets": (quarter.after.total_assets * quarter.alive).sum(axis=1),
        "return_on_assets": returns / simulation.quarters,
    }
    columns |= dict(
        zip(
            ("credit_losses", "funding_premium", "net_profit"),
            divide(first_year, banks.opening.capital.sum(), np.nan),
            strict=True,
        )
    )
    return pd.DataFrame({**columns, "failures": failed.sum(axis=1)}), failed


def liquidity(system: System, parameters: LiquidityParameters) -> Result:
    """Scores close funding markets, defensive actions hurt others, and a solvent bank can fail for want of cash."""
    system = system.checked()
    notes = [
        "Only the mismatch schedule and the two thresholds are the paper's. "
        "The other default settings are illustrative."
    ]
    simulation, macro = prepare(system, parameters, notes)
    if (parameters.path or 1) > macro.paths:
        raise InputError(f"--path is {parameters.path}, but there are {macro.paths:,} paths", "Lower it.")
    paths, failed = outcomes(simulation, macro)
    chosen = parameters.path or int(paths["total_assets"].argmin()) + 1
    story = tell(system, simulation, macro.part(chosen - 1, chosen))
    tables = dict(story.tables)
    notes[:0] = _starts_in_danger(system, tables["quarters"], simulation.scorer.settings["long_term_closes"])
    institutions = tables["institutions"] = tables["institutions"].assign(failure_frequency=failed.mean(axis=0))
    opening = (
        simulation.scorer.banks.position(simulation.scorer.banks.opening).total_assets * simulation.scorer.banks.known
    ).sum()
    summary = {
        "paths": macro.paths,
        "path": chosen,
        "failures": int(institutions["failed"].sum()),
        "mean_failures": paths["failures"].mean(),
    }
    summary |= {
        "any_failure": (paths["failures"] > 0).mean(),
        "opening_assets": opening,
        "mean_assets": paths["total_assets"].mean(),
        "tail_assets": _tail(paths),
    }
    fallen = institutions[institutions["failed"]].sort_values("round")
    named = listing((f"{system.names[row.id]} (quarter {row.round}, {row.cause})" for row in fallen.itertuples()), 4)
    where = (
        f"On path {chosen}{'' if parameters.path else ', the worst'}, "
        if macro.paths > 1
        else f"In {counted(parameters.quarters, 'quarter')}, "
    )
    findings = [f"{where}{counted(len(fallen), 'bank')} fail{'s' * (len(fallen) == 1)}{': ' if named else ''}{named}."]
    worst = institutions["id"][institutions["score"].idxmax()]
    charts = [
        Chart(
            "line",
            "quarters",
            "quarter",
            ("mismatch", "score"),
            "Maturity mismatch and danger zone score",
            "id",
            until="failed",
        ),
        Chart(
            "stacked",
            "quarters",
            "quarter",
            tuple(f"{name}_points" for name in (*INDICATORS, "added")),
            f"Points of {worst}, by indicator",
            only=("id", worst),
            until="failed",
        ),
        Chart("waterfall", "waterfall", "id", STEPS, "The cash-flow waterfall of the hardest quarter"),
    ]
    if macro.paths > 1:
        calm, _ = outcomes(simulation.without_feedbacks(), macro)
        tables["paths"] = pd.concat([paths.assign(feedbacks=True), calm.assign(feedbacks=False)], ignore_index=True)
        tables = {
            "distribution": _distribution(tables["paths"]),
            "attribution": _attribution(simulation, macro, paths),
            **tables,
        }
        summary |= {
            "tail_assets_without_feedbacks": _tail(calm),
            "mean_failures_without_feedbacks": calm["failures"].mean(),
        }
        findings.insert(
            0,
            f"In the worst {TAIL:.0%} of {macro.paths:,} paths the system ends with "
            f"{percent(_tail(paths) / opening)} of its opening "
            f"assets. Without feedbacks, on the same draws, it keeps {percent(_tail(calm) / opening)}.",
        )
        charts = [
            Chart(
                "histogram",
                "paths",
                "",
                ("total_assets", "return_on_assets"),
                "Final assets and return, with and without feedbacks",
                "feedbacks",
            ),
            Chart(
                "histogram",
                "paths",
                "",
                ("credit_losses", "funding_premium", "net_profit"),
                "The first year without feedbacks, as shares of capital",
                only=("feedbacks", False),
            ),
            Chart("bars", "attribution", "channel", ("tail_loss",), "Assets lost in the tail through each channel"),
            *charts,
        ]
    return Result(
        "liquidity",
        summary=summary,
        tables=tables,
        notes=tuple(notes),
        findings=tuple(findings),
        charts=tuple(charts),
        tracer=lambda: story.trace(system, f"path {chosen}", institutions),
    )


def _starts_in_danger(system: System, quarters: pd.DataFrame, closes: float) -> list[str]:
    """Points that the user added are a shock, and so are those for likeness to a bank that has them."""
    opening = quarters[quarters["quarter"] == 0]
    own_points = opening["score"] - opening["added_points"] - opening["similarity_points"]
    return in_breach(
        system,
        system.ids.isin(opening["id"][own_points + 1e-9 >= closes]),
        f"with a score of {closes:g} or more, at which long-term funding closes",
        "The schedules behind that score are in --settings.",
    )


def _tail(paths: pd.DataFrame) -> float:
    return float(paths["total_assets"].nsmallest(max(1, round(TAIL * len(paths)))).mean())


def _distribution(paths: pd.DataFrame) -> pd.DataFrame:
    values = (
        paths.drop(columns="path")
        .melt("feedbacks", var_name="item")
        .groupby(["item", "feedbacks"], sort=False)["value"]
    )
    columns = {"mean": values.mean(), "deviation": values.std(), "skewness": values.skew()}
    return pd.DataFrame(
        columns | {f"quantile_{level}": values.quantile(level / 100) for level in (1, 5, 50, 95)}
    ).reset_index()


def _attribution(simulation: Simulation, macro: Macro, paths: pd.DataFrame) -> pd.DataFrame:
    """How much better the tail is with one channel off, on the same draws. Channels interact, so they do not add."""
    rows = []
    for channel in (name for name in CHANNELS if name in simulation.channels):
        without, _ = outcomes(replace(simulation, channels=simulation.channels - {channel}), macro)
        rows.append((channel, _tail(without) - _tail(paths), paths["failures"].mean() - without["failures"].mean()))
    return pd.DataFrame(rows, columns=["channel", "tail_loss", "extra_failures"])


def _verdict(outcome: Outcome) -> str:
    values = outcome.values
    fate = "survives"
    if outcome.failed_in is not None:
        fate = f"fails in quarter {outcome.failed_in} for want of {values['cause']}"
    score = f"a score of {values['score']:.1f} (phase {values['phase']})"
    return f"On {outcome.case}, {outcome.name} reaches {score} and {fate}. It loses {outcome.lost}."


MODEL = Model(
    LiquidityParameters,
    liquidity,
    "mean_failures",
    "--history history.csv --paths 500",
    step="quarter",
    verdict=_verdict,
)
