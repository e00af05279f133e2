"""The rounds of the solvency-liquidity spiral (Jo 2012, sections 2.2 and 2.3)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from knockon.analytics.contagion.balance_sheet import refuse
from knockon.analytics.contagion.cases import EachStress, shock_column, with_capital
from knockon.analytics.contagion.scenario_names import check_distinct
from knockon.analytics.models.funding.scenario import SHOCK_SECTIONS, macro_shock, scenario_section
from knockon.model.arrays import TIE, Flags, Floats, Ints, add_up, divide
from knockon.model.errors import InputError, suggestion
from knockon.model.parameters import option, share
from knockon.model.system import System

Exposure = tuple[Floats, Floats, Floats]  # claims on the failed, funding from them, and short-term debt to the others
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
    carry_losses: bool = option(
        False,
        "Also take last round's other losses off the capital ratio. A tiny firm can then tip a system.",
        kw_only=True,
    )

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
        self.carry_losses = parameters.carry_losses
        self.known = known = with_capital(system)
        assets, minimum = system.column("risk_weighted_assets"), system.column("minimum_capital")
        if parameters.minimum_from_rwa:
            minimum = np.where(np.isnan(minimum), constants["minimum_ratio"] * assets, minimum)
        macro = macro_shock(system, scenario, self.notes)
        haircut = pd.Series(system.column("liquid_haircut")).fillna(pd.Series(macro.haircut))
        haircut = haircut.fillna(pd.Series(constants["liquid_haircut"])).to_numpy()
        needs = {
            "capital": known,
            "minimum_capital": known & np.isnan(minimum),
            "liquid_assets": known,
            "liquid_haircut": known & np.isnan(haircut) & (system.column("liquid_assets") != 0),
        }
        otherwise = {
            "minimum_capital": "Or give --minimum-from-rwa, which needs risk_weighted_assets.",
            "liquid_haircut": "Or give --liquid-haircut.",
        }
        system.require_all("funding", needs, otherwise)
        self.capital = np.nan_to_num(system.column("capital"))
        self.minimum = np.nan_to_num(minimum) * (1 + constants["buffer"])
        self.weighted = np.where(known, np.where(np.isnan(assets), minimum / constants["minimum_ratio"], assets), 1)
        refuse(system, self.weighted <= 0, "Risk-weighted assets are zero", "Give them, or a positive minimum_capital.")
        self.liquid = np.nan_to_num(system.column("liquid_assets"))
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
        self.in_breach = known & (self.minimum - self.capital > self.tolerance)

    def exposure_to(self, failed: Flags, kept: Floats | None = None) -> Exposure:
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

    def terms(self, capital: Floats) -> tuple[Floats, Floats]:
        """With this much capital: the share of lost funding that is replaced, and the extra cost of funding."""
        constants = self.constants
        span = constants["normal_ratio"] - constants["minimum_ratio"]
        gap = (constants["normal_ratio"] - capital / self.weighted).clip(0, span)
        replaced = 1 - (gap / span) ** 2
        cost = constants["cost_coefficient"] * (100 * gap) ** 3 / 100
        return (
            np.where(np.isnan(constants["replacement_rate"]), replaced, constants["replacement_rate"]),
            np.where(np.isnan(constants["funding_cost"]), cost, constants["funding_cost"]) * self.known,
        )

    def assess(self, exposure: Exposure, before: Round | None, extra: Floats | float = 0.0) -> Round:
        """Equations 1 to 4. The capital ratio bears credit losses alone, so only who has failed matters, not when."""
        (claims, funding, short), constants, haircut = exposure, self.constants, self.haircut
        credit = self.loss + constants["lgd"] * claims
        carried = 0.0
        if self.carry_losses and before is not None:
            carried = before.losses[1:].sum(axis=0) - self.income
        replaced, cost = self.terms(self.capital + extra - credit - carried)
        withdrawn = funding + self.outflow
        unreplaced = (1 - replaced) * withdrawn * self.known
        raised = np.minimum(unreplaced, self.liquid * (1 - haircut))
        illiquid = constants["illiquid_haircut"]
        fire_sale = raised * haircut / (1 - haircut) + (unreplaced - raised) * illiquid / (1 - illiquid)
        market = self.market * (1 - divide(raised / (1 - haircut), self.liquid))
        losses = np.stack([credit, fire_sale, (replaced * withdrawn + short) * cost, market])
        shortfall = self.minimum - (self.capital + extra - losses.sum(axis=0) + self.income)
        return Round(losses, divide(fire_sale, withdrawn) + replaced * cost, np.where(self.known, shortfall, -np.inf))

    def least_shortfall(self, exposure: Exposure, low: Floats, high: Floats) -> Floats:
        """A bound under the first round's shortfall, for any extra capital from `low` to `high`.

        More capital lowers every loss but two: more funding is replaced at a cost, and more assets stay to be marked.
        """
        weak, strong = self.assess(exposure, None, low), self.assess(exposure, None, high)
        least_replaced, _ = self.terms(self.capital + low - weak.losses[0])
        most_replaced, least_cost = self.terms(self.capital + high - weak.losses[0])
        dearer = (most_replaced - least_replaced) * (exposure[1] + self.outflow) * least_cost
        return strong.shortfall - dearer - (strong.losses[3] - weak.losses[3])

    def rounds(
        self, triggers: Ints, extra: Floats | float = 0.0, kept: Floats | None = None
    ) -> Iterator[tuple[Round, Ints]]:
        """Each round, with the round of failure so far, until one brings no new failure."""
        failed_in, before = np.full(self.network.size, -1), None
        failed_in[triggers] = 0
        failed_in[self.known & (self.opening.shortfall - extra > self.tolerance)] = 0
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
    check_distinct(scenario_section(parameters.scenario), "sectors", sectors.values)
    for name in sectors.values:
        members = (sector.str.casefold() == name.casefold()).to_numpy()
        if not members.any():
            raise sectors.error(name, "is not a sector of this system", suggestion(name, sector.unique()))
        given = sectors.section(name).allow(BY_SECTOR).values
        checked = replace(parameters, **given)
        for key in given:
            values[key][members] = getattr(checked, key)
    return values
