"""The solvency-liquidity spiral of Jo (2012), FSI Award paper, sections 2.2, 2.3 and 4."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from knockon.analytics.balance_sheet import refuse
from knockon.analytics.cases import Cases, EachStress, asset_shares, capital_of, case_notes, cases_of, shock_column
from knockon.analytics.failures import Failures, failure_findings, failure_summary, failure_tables
from knockon.analytics.funding_scenario import SHOCK_SECTIONS, macro_shock, scenario_section
from knockon.analytics.registry import Model
from knockon.analytics.tracing import Links, TraceBuilder, own
from knockon.model.arrays import TIE, Flags, Floats, Ints, add_up, divide
from knockon.model.errors import InputError, suggestion
from knockon.model.parameters import option, share
from knockon.model.progress import track
from knockon.model.result import Chart, Result, Trace
from knockon.model.system import System

KINDS = ("credit", "fire_sale", "funding_cost", "market")
MOST_LOSS_ROWS = 5_000_000
GRID_UP_TO = 40
BY_SECTOR = (
    *("lgd", "normal_ratio", "minimum_ratio", "cost_coefficient", "illiquid_haircut", "buffer"),
    *("replacement_rate", "funding_cost", "liquid_haircut"),
)


@dataclass(frozen=True)
class FundingParameters(EachStress):
    scenario: dict[str, Any] | None = option(None, "A scenario file, or the preset jo-2012.", document=True)
    lgd: float = share(1.0, "Loss given default on claims.")
    normal_ratio: float = share(0.1462, "The capital ratio at which funding is replaced in full and at no extra cost.")
    minimum_ratio: float = option(0.08, "The capital ratio at which none is replaced.", above=0, high=1)
    cost_coefficient: float = option(0.04, "Extra funding cost in points, per cubed point of lost ratio.", low=0)
    illiquid_haircut: float = option(0.7, "The loss on selling illiquid assets.", low=0, below=1)
    liquid_haircut: float | None = option(
        None, "The loss on selling liquid assets, where the column is blank.", low=0, below=1
    )
    buffer: float = option(0.0, "An institution fails under its minimum capital times one plus this.", low=0)
    replacement_rate: float | None = share(None, "A constant replacement rate, as in Chan-Lau (2010).")
    funding_cost: float | None = share(None, "A constant extra funding cost, as in Chan-Lau (2010).")
    short_term_months: float = option(12.0, "Debt that matures within this many months is repriced.", low=0)
    minimum_from_rwa: bool = option(False, "Where minimum_capital is blank, take --minimum-ratio times RWA.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.normal_ratio <= self.minimum_ratio:
            raise InputError("--normal-ratio is not above --minimum-ratio", "Give shares such as 0.1462 and 0.08.")

    @property
    def shocked(self) -> bool:
        return self.shock is not None or any(name in (self.scenario or {}) for name in SHOCK_SECTIONS)


@dataclass(frozen=True)
class Round:
    """Every institution's losses, given the failures before this round."""

    losses: Floats  # a row for each of KINDS
    withdrawal_cost: Floats  # the loss for each unit of funding withdrawn
    shortfall: Floats  # how far under its minimum the institution ends


class Spiral:
    """A system made ready for many runs. An institution with blank capital takes credit losses only."""

    def __init__(self, system: System, parameters: FundingParameters) -> None:
        self.system, self.network, self.notes = system, system.network, list[str]()
        scenario = scenario_section(parameters.scenario)
        self.constants = constants = _constants(system, parameters)
        capital = capital_of(system, "funding")
        self.known = known = ~np.isnan(capital)
        assets, minimum = system.column("risk_weighted_assets"), system.column("minimum_capital")
        if parameters.minimum_from_rwa:
            minimum = np.where(np.isnan(minimum), constants["minimum_ratio"] * assets, minimum)
        system.require("minimum_capital", "funding", known & np.isnan(minimum), "Or give --minimum-from-rwa.")
        self.capital, self.minimum = np.nan_to_num(capital), np.nan_to_num(minimum) * (1 + constants["buffer"])
        self.weighted = np.where(known, np.where(np.isnan(assets), minimum / constants["minimum_ratio"], assets), 1)
        refuse(system, self.weighted <= 0, "Risk-weighted assets are zero", "Give them, or a positive minimum_capital.")
        self.liquid = np.nan_to_num(system.require("liquid_assets", "funding", known))
        macro = macro_shock(system, scenario, self.notes)
        haircut = pd.Series(system.column("liquid_haircut")).fillna(pd.Series(macro.haircut))
        haircut = haircut.fillna(pd.Series(constants["liquid_haircut"])).to_numpy()
        system.require(
            "liquid_haircut", "funding", known & np.isnan(haircut) & (self.liquid > 0), "Or give --liquid-haircut."
        )
        self.haircut = np.nan_to_num(haircut)
        refuse(system, self.haircut >= 1, "liquid_haircut is 1", "Give a share below 1.")
        self.loss = macro.loss + shock_column(system, parameters.shock, "loss")
        self.outflow = macro.outflow + shock_column(system, parameters.shock, "outflow")
        self.market = macro.market_loss + shock_column(system, parameters.shock, "market_loss_rate") * self.liquid
        income = system.column("net_income")
        if parameters.shocked and (blank := known & np.isnan(income)).any():
            self.notes.append(f"net_income is blank for {system.who(blank)}, so no income offsets their losses.")
        self.income = np.nan_to_num(income) * parameters.shocked
        short = system.exposures["amount"].to_numpy() * (system.maturity_months <= parameters.short_term_months)
        self.short = add_up(self.network.pair_of_row, short, len(self.network.amount))
        self.short_owed = add_up(self.network.borrower, self.short, system.size)
        self.tolerance = TIE * (np.abs(self.capital) + self.minimum + np.abs(self.loss))
        opening = self.minimum - (self.capital - self.loss - self.market + self.income)
        nothing = np.zeros(system.size)
        self.opening = Round(np.stack([self.loss, nothing, nothing, self.market]), nothing, opening)
        self.fallen = np.flatnonzero(known & (opening > self.tolerance))

    def exposure_to(self, failed: Flags, kept: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """Each institution's claims on the failed, its funding from them, and its short-term debt to the others."""
        network, size = self.network, self.network.size
        claims, loans = network.claims_on(np.flatnonzero(failed)), network.claims_of(np.flatnonzero(failed))
        kept_claims, kept_loans = (1.0, 1.0) if kept is None else (kept[claims], kept[loans])
        short = self.short_owed if kept is None else add_up(network.borrower, self.short * kept, size)
        return (
            add_up(network.lender[claims], network.amount[claims] * kept_claims, size),
            add_up(network.borrower[loans], network.amount[loans] * kept_loans, size),
            (short - add_up(network.borrower[loans], self.short[loans] * kept_loans, size)).clip(0),
        )

    def assess(
        self, exposure: tuple[Floats, Floats, Floats], before: Round | None, extra: Floats | float = 0.0
    ) -> Round:
        """Equations 1 to 4. The capital ratio bears this round's credit losses and last round's other losses."""
        (claims, funding, short), constants, haircut = exposure, self.constants, self.haircut
        credit = self.loss + constants["lgd"] * claims
        carried = 0.0 if before is None else before.losses[1:].sum(axis=0) - self.income
        span = constants["normal_ratio"] - constants["minimum_ratio"]
        gap = (constants["normal_ratio"] - (self.capital + extra - credit - carried) / self.weighted).clip(0, span)
        replaced = np.where(
            np.isnan(constants["replacement_rate"]), 1 - (gap / span) ** 2, constants["replacement_rate"]
        )
        cost = constants["cost_coefficient"] * (100 * gap) ** 3 / 100
        cost = np.where(np.isnan(constants["funding_cost"]), cost, constants["funding_cost"]) * self.known
        withdrawn = funding + self.outflow
        unreplaced = (1 - replaced) * withdrawn * self.known
        raised = np.minimum(unreplaced, self.liquid * (1 - haircut))
        illiquid = constants["illiquid_haircut"]
        fire_sale = raised * haircut / (1 - haircut) + (unreplaced - raised) * illiquid / (1 - illiquid)
        market = self.market * (1 - divide(raised / (1 - haircut), self.liquid))
        losses = np.stack([credit, fire_sale, (replaced * withdrawn + short) * cost, market])
        shortfall = self.minimum - (self.capital + extra - losses.sum(axis=0) + self.income)
        return Round(losses, divide(fire_sale, withdrawn) + replaced * cost, np.where(self.known, shortfall, -np.inf))

    def rounds(
        self, triggers: Ints, extra: Floats | float = 0.0, kept: Floats | None = None
    ) -> Iterator[tuple[Round, Ints]]:
        """Each round, with the round of failure so far, until one brings no new failure."""
        failed_in, before = np.full(self.network.size, -1), None
        failed_in[triggers] = failed_in[self.fallen] = 0
        for step in range(1, self.network.size + 2):
            before = self.assess(self.exposure_to(failed_in >= 0, kept), before, extra)
            failing = (failed_in < 0) & (before.shortfall > self.tolerance)
            failed_in[failing] = step
            yield before, failed_in
            if not failing.any():
                return

    def outcome(self, triggers: Ints, extra: Floats | float = 0.0, kept: Floats | None = None) -> tuple[Round, Ints]:
        """Each institution's losses as of its failure, or of the end."""
        final = self.opening
        for step, (now, failed_in) in enumerate(self.rounds(triggers, extra, kept), 1):
            live = (failed_in < 0) | (failed_in == step)
            final = Round(
                *(np.where(live, new, old) for new, old in zip(vars(now).values(), vars(final).values(), strict=True))
            )
        return final, failed_in


def _constants(system: System, parameters: FundingParameters) -> dict[str, Floats]:
    values = {name: np.full(system.size, getattr(parameters, name), float) for name in BY_SECTOR}
    sectors, sector = (
        scenario_section(parameters.scenario).section("sectors"),
        system.text("sector").fillna(system.institutions["id"]),
    )
    for name in sectors.values:
        members = (sector.str.casefold() == name.casefold()).to_numpy()
        if not members.any():
            raise sectors.error(name, "is not a sector of this system", suggestion(name, sector.unique()))
        given = sectors.section(name).allow(BY_SECTOR).values
        checked = replace(parameters, **given)
        for key in given:
            values[key][members] = getattr(checked, key)
    return values


def funding(system: System, parameters: FundingParameters) -> Result:
    """Credit losses lower the capital ratio. A lower ratio makes lost funding harder and dearer to replace,
    which forces sales at a loss. An institution fails when its capital falls under its minimum.
    """
    spiral, cases = Spiral(system, parameters), cases_of(system, parameters)
    notes = [*case_notes(system, parameters, ("market_loss_rate", "outflow")), *spiral.notes]
    shares = asset_shares(system, notes)
    complete = len(cases) * system.size <= MOST_LOSS_ROWS
    if not complete:
        notes.append(
            "The losses table lists only failures, as it would be too long. Use --trigger for all of one case."
        )
    failed, rows, totals = [], [], []
    for case in track(range(len(cases)), "Triggers", len(cases)):
        final, failed_in = spiral.outcome(cases.triggers[case])
        at = np.flatnonzero(failed_in >= 0)
        failed.append((np.full(at.size, case), at, failed_in[at]))
        others = np.setdiff1d(np.arange(system.size), cases.triggers[case], assume_unique=True)
        totals.append(final.losses[:, others].sum())
        at = others if complete else others[failed_in[others] > 0]
        rows.append(np.vstack([np.full(at.size, case), at, failed_in[at], final.losses[:, at], final.shortfall[at]]))
    failures = Failures(*map(np.concatenate, zip(*failed, strict=True)))
    tables = failure_tables(system, cases, failures, shares)
    tables["triggers"]["loss"] = totals
    tables |= _loss_tables(spiral, cases, np.hstack(rows))
    if parameters.shocked:
        tables = {"macro_losses": _macro_table(spiral), **tables}
    if system.size <= GRID_UP_TO:
        tables = {"contagion_rounds": _grid(system, cases, failures, tables["triggers"]), **tables}
    if len(cases) == 1:
        tables["rounds"] = _by_round(spiral, cases.triggers[0])
    tables["shock_failures"] = pd.DataFrame({"id": system.ids[spiral.fallen]})
    return Result(
        "funding",
        summary=failure_summary(system, tables["triggers"])
        | {"shock_failures": len(spiral.fallen), "worst_loss": max(totals)},
        tables=tables,
        notes=tuple(notes),
        findings=tuple(failure_findings(system, tables["triggers"], len(spiral.fallen))),
        charts=(
            Chart("bars", "triggers", "trigger", ("failures", "loss"), "Knock-on failures and losses, by trigger"),
        ),
        tracer=lambda: _trace(spiral, cases),
    )


def _loss_tables(spiral: Spiral, cases: Cases, rows: Floats) -> dict[str, pd.DataFrame]:
    """All losses, and the paper's Table 4-3 for each knock-on failure."""
    case, at, failed_in = rows[:3].astype(np.int64)
    keys = {"trigger": pd.Index(cases.labels)[case], "id": spiral.system.ids[at]}
    losses = pd.DataFrame(keys | dict(zip(KINDS, rows[3:7], strict=True)))
    buffer = spiral.capital - spiral.minimum + spiral.income
    shortfalls = pd.DataFrame(keys).assign(
        round=failed_in,
        credit=rows[3],
        funding=rows[4] + rows[5],
        market=rows[6],
        total=rows[3:7].sum(axis=0),
        buffer=buffer[at],
        shortfall=rows[7],
    )
    return {
        "shortfalls": shortfalls[failed_in > 0].sort_values(["trigger", "round", "id"], ignore_index=True),
        "losses": losses,
    }


def _macro_table(spiral: Spiral) -> pd.DataFrame:
    """The paper's Table 4-1."""
    buffer = spiral.capital - spiral.minimum
    columns = {"buffer": buffer, "minimum_capital": spiral.minimum, "credit": spiral.loss, "market": spiral.market}
    ratio = divide(spiral.loss + spiral.market - spiral.income, buffer, np.nan)
    frame = pd.DataFrame({"id": spiral.system.ids, **columns, "net_income": spiral.income, "macro_loss_ratio": ratio})
    return frame[spiral.known].reset_index(drop=True)


def _grid(system: System, cases: Cases, failures: Failures, triggers: pd.DataFrame) -> pd.DataFrame:
    """The paper's Table 4-2: a row a trigger, a column an institution, and the round in which it fails."""
    rounds = np.stack([failures.rounds_in(case, system.size) for case in range(len(cases))])
    rounds[np.arange(len(cases))[:, None], cases.triggers] = -1
    headers = [f"{key} (id)" if key in ("trigger", "failures") else key for key in system.ids]
    grid = pd.DataFrame(rounds, columns=headers).astype("Int64")
    return pd.concat([triggers["trigger"], grid.mask(grid < 0), triggers["failures"]], axis=1)


def _by_round(spiral: Spiral, triggers: Ints) -> pd.DataFrame:
    frames = []
    for step, (now, failed_in) in enumerate(spiral.rounds(triggers), 1):
        frame = pd.DataFrame({"round": step, "id": spiral.system.ids, **dict(zip(KINDS, now.losses, strict=True))})
        frames.append(frame.assign(failed=failed_in == step)[(failed_in < 0) | (failed_in == step)])
    return pd.concat(frames, ignore_index=True)


def _trace(spiral: Spiral, cases: Cases) -> Trace:
    builder, network = TraceBuilder(spiral.system), spiral.network
    for label, triggers in zip(cases.labels, cases.triggers, strict=True):
        final, failed_in = spiral.outcome(triggers)
        failed, ended = np.flatnonzero(failed_in >= 0), np.where(failed_in >= 0, failed_in, network.size + 1)
        links = []
        for channel, entries, source, target, rate in (
            ("credit", network.claims_on(failed), network.borrower, network.lender, spiral.constants["lgd"]),
            ("funding", network.claims_of(failed), network.lender, network.borrower, final.withdrawal_cost),
        ):
            entries = entries[ended[source[entries]] < ended[target[entries]]]
            loss = network.amount[entries] * rate[target[entries]]
            links.append(Links(channel, source[entries], target[entries], loss, failed_in[source[entries]] + 1))
        # What is left of the funding loss comes from the shock's outflow and from dearer short-term debt.
        funding_loss = final.losses[1] + final.losses[2]
        rest = funding_loss - add_up(links[1].target, np.asarray(links[1].loss), network.size)
        rest[np.abs(rest) <= TIE * funding_loss] = 0
        links += [own("shock", spiral.loss), own("funding", rest, 1), own("market", final.losses[3])]
        builder.add(label, triggers, failed_in, links)
    return builder.build()


MODEL = Model(FundingParameters, funding, "worst_assets_affected", "--scenario jo-2012 --each")
