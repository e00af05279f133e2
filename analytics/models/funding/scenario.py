"""A macroeconomic scenario as losses and outflows (Jo 2012, sections 2.3 and 4.1)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from knockon.analytics.contagion.scenario_names import MAY_LACK, check_distinct, unmatched
from knockon.model.arrays import Floats, divide
from knockon.model.documents import Section
from knockon.model.errors import listing
from knockon.model.system import System
from knockon.model.wording import percent

SHOCK_SECTIONS = ("credit", "market", "outflow")
DEPOSIT_PARTS = ("deposits_sme", "deposits_corporate")


@dataclass(frozen=True)
class MacroShock:
    loss: Floats
    market_loss: Floats  # on all liquid assets, if none is sold
    outflow: Floats
    haircut: Floats  # NaN where the scenario gives none


def scenario_section(scenario: Mapping[str, object] | None) -> Section:
    return Section(scenario or {}, "the scenario").allow(
        (*SHOCK_SECTIONS, "haircut", "parameters", "sectors", MAY_LACK)
    )


def macro_shock(system: System, scenario: Section, notes: list[str]) -> MacroShock:
    loans, holdings = system.loan_books, system.holdings
    loss, market, haircut = np.zeros(system.size), np.zeros(system.size), np.full(system.size, np.nan)
    for name, book, table in (("credit", loans, "loan_books"), ("market", holdings, "holdings")):
        if name in scenario and (without := ~system.ids.isin(book["institution"])).any():
            notes.append(f"{system.who(without)} have no {table}, so the scenario gives them no {name} loss.")
    if "credit" in scenario:
        credit = scenario.section("credit").allow(("default", "by_lender", "by_loan"))
        lender_sector = (
            system.text("sector").fillna(system.institutions["id"]).iloc[system.positions(loans["institution"])]
        )
        rate = _rates(loans["sector"], credit.shares("by_loan"))
        rate = np.where(np.isnan(rate), _rates(lender_sector, credit.shares("by_lender")), rate)
        named = ~np.isnan(rate)
        if not named.all():
            default = credit.number("default", low=0, high=1)
            rate = np.where(named, rate, default)
            if (total := loans["amount"].sum()) and (credit.shares("by_loan") or credit.shares("by_lender")):
                notes.append(
                    f"The scenario's rates by sector reach {percent(loans['amount'][named].sum() / total)} of the "
                    f"loans. The rest take its default of {percent(default)}."
                )
        loss = system.total_by_institution(loans, rate * loans["amount"].to_numpy())
    notes += _unmatched_names(system, scenario)
    if "market" in scenario:
        market = _by_class(system, scenario, "market")
    if "haircut" in scenario:
        # Liquid assets that are not listed among the holdings count as cash.
        held = system.total_by_institution(holdings)
        liquid = np.fmax(held, system.column("liquid_assets"))
        haircut = np.where(held > 0, divide(_by_class(system, scenario, "haircut"), liquid), np.nan)
        if (own := (held > 0) & ~np.isnan(system.column("liquid_haircut"))).any():
            notes.append(f"The scenario's [haircut] is not used for {system.who(own)}, which have a liquid_haircut.")
    return MacroShock(loss, market, _outflow(system, scenario, notes), haircut)


def _unmatched_names(system: System, scenario: Section) -> list[str]:
    credit, classes = scenario.section("credit"), system.holdings["asset_class"]
    lenders = system.text("sector").fillna(system.institutions["id"])[system.ids.isin(system.loan_books["institution"])]
    cautions = []
    for place, rates, present, what in (
        ("credit.by_loan", credit.shares("by_loan"), system.loan_books["sector"], "sector of the loan books"),
        ("credit.by_lender", credit.shares("by_lender"), lenders, "sector of the lenders with loan books"),
        ("market", scenario.shares("market"), classes, "asset class"),
        ("haircut", scenario.shares("haircut"), classes, "asset class"),
    ):
        check_distinct(scenario, place, rates, _spelling)
        cautions += unmatched(scenario, f"[{place}]", rates, set(present), what, _spelling, place.startswith("credit"))
    columns = set(system.institutions.select_dtypes("number"))
    return cautions + unmatched(scenario, "[outflow]", scenario.shares("outflow"), columns, "column", str)


def _spelling(name: str) -> str:
    return name.casefold().replace("_", " ").replace("-", " ")


def _rates(names: pd.Series, rates: Mapping[str, float]) -> Floats:
    lookup = {_spelling(name): rate for name, rate in rates.items()}
    return np.array([lookup.get(_spelling(name), np.nan) for name in names], float)


def _by_class(system: System, scenario: Section, section: str) -> Floats:
    classes = system.holdings["asset_class"]
    rate = _rates(classes, scenario.shares(section))
    if np.isnan(rate).any():
        missing = listing(map(repr, classes[np.isnan(rate)].unique()))
        raise scenario.error(
            section, f"has no rate for {missing}", "Add it to a copy of the scenario (knockon preset)."
        )
    return system.total_by_institution(system.holdings, rate * system.holdings["amount"].to_numpy())


def _outflow(system: System, scenario: Section, notes: list[str]) -> Floats:
    rates, total = scenario.shares("outflow"), np.zeros(system.size)
    for name, rate in rates.items():
        amount = system.column(name)
        if name not in DEPOSIT_PARTS and np.isnan(amount).any():
            notes.append(f"{name} is blank for {system.who(np.isnan(amount))}, so none of it runs off.")
        total += np.nan_to_num(amount) * (rate - rates.get("deposits", 0.0) * (name in DEPOSIT_PARTS))
    return total.clip(0)
