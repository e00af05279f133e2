"""What the spiral reads from a system: each institution's books, and the shock to them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from knockon.analytics.contagion.balance_sheet import refuse
from knockon.analytics.contagion.cases import shock_column, with_capital
from knockon.analytics.models.funding.equations import Constants
from knockon.analytics.models.funding.scenario import MacroShock
from knockon.model.arrays import Flags, Floats
from knockon.model.system import System


@dataclass(frozen=True)
class Books:
    """Each institution's figures before any shock. Where capital is blank, `known` is false."""

    known: Flags
    capital: Floats
    minimum: Floats  # the capital under which it fails, with the buffer
    risk_weighted_assets: Floats
    liquid: Floats
    liquid_haircut: Floats


@dataclass(frozen=True)
class Shock:
    """The scenario and the shock's table together."""

    credit_loss: Floats
    outflow: Floats
    market_loss: Floats  # on all liquid assets, if none is sold
    income: Floats  # a year's net income, which counts only under a shock


def read_books(system: System, constants: Constants, scenario_haircut: Floats, minimum_from_rwa: bool) -> Books:
    """The books, with one error for all that is missing. RWA and minimum capital may stand in for each other."""
    known = with_capital(system)
    liquid = system.column("liquid_assets")
    risk_weighted = system.column("risk_weighted_assets")
    minimum = system.column("minimum_capital")
    if minimum_from_rwa:
        minimum = given_or(minimum, constants.minimum_ratio * risk_weighted)
    haircut = given_or(system.column("liquid_haircut"), scenario_haircut)
    haircut = given_or(haircut, constants.liquid_haircut)

    needs = {
        "capital": known,
        "minimum_capital": known & np.isnan(minimum),
        "liquid_assets": known,
        "liquid_haircut": known & np.isnan(haircut) & (liquid != 0),
    }
    otherwise = {
        "minimum_capital": "Or give --minimum-from-rwa, which needs risk_weighted_assets.",
        "liquid_haircut": "Or give --liquid-haircut.",
    }
    system.require_all("funding", needs, otherwise)

    risk_weighted = given_or(risk_weighted, minimum / constants.minimum_ratio)
    risk_weighted = np.where(known, risk_weighted, 1)  # any positive figure does where no ratio counts
    haircut = np.nan_to_num(haircut)
    refuse(system, risk_weighted <= 0, "Risk-weighted assets are zero", "Give them, or a positive minimum_capital.")
    refuse(system, haircut >= 1, "liquid_haircut is 1", "Give a share below 1.")
    return Books(
        known=known,
        capital=np.nan_to_num(system.column("capital")),
        minimum=np.nan_to_num(minimum) * (1 + constants.buffer),
        risk_weighted_assets=risk_weighted,
        liquid=np.nan_to_num(liquid),
        liquid_haircut=haircut,
    )


def read_shock(system: System, books: Books, macro: MacroShock, table: pd.DataFrame | None, income: Floats) -> Shock:
    """The scenario's losses and outflows, added to those of the shock's table."""
    return Shock(
        credit_loss=macro.loss + shock_column(system, table, "loss"),
        outflow=macro.outflow + shock_column(system, table, "outflow"),
        market_loss=macro.market_loss + shock_column(system, table, "market_loss_rate") * books.liquid,
        income=income,
    )


def read_income(system: System, books: Books, notes: list[str]) -> Floats:
    """A year's net income, with a note on those for which it is blank."""
    income = system.column("net_income")
    blank = books.known & np.isnan(income)
    if blank.any():
        notes.append(f"net_income is blank for {system.who(blank)}, so no income offsets their losses.")
    return np.nan_to_num(income)


def given_or(given: Floats, otherwise: Floats) -> Floats:
    """`given`, with its blanks filled from `otherwise`."""
    return np.where(np.isnan(given), otherwise, given)
