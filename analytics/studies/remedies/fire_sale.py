"""The least liquidity that stops a fire sale's contagion, at each level of capital (Cifuentes et al., Chart 8)."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from knockon.analytics.contagion.balance_sheet import BalanceSheet, balance_sheet, refuse
from knockon.analytics.contagion.cases import case_notes, cases_of
from knockon.analytics.declaration import Model
from knockon.analytics.models.fire_sale import FireSaleParameters, checked_loss, market_of, opening_breach
from knockon.analytics.models.fire_sale_solver import Market, equilibrium
from knockon.analytics.studies.remedies.problem import least
from knockon.model.arrays import Flags, Floats, Ints, divide
from knockon.model.parameters import option
from knockon.model.progress import track
from knockon.model.result import Chart, Result
from knockon.model.system import System
from knockon.model.wording import percent

ADDED_POINTS = range(6)  # the default floors on capital, in percentage points above the lowest ratio


@dataclass(frozen=True)
class LiquidityRemedyParameters(FireSaleParameters):
    """The options of the fire sale, and the levels of capital at which to stop it."""

    capital_ratio: tuple[float, ...] = option(
        (),
        "A floor on every bank's capital over its assets. Repeat it; by default, today and 1 to 5 points more.",
        low=0,
        high=1,
    )


class _Point(NamedTuple):
    """A point of the frontier."""

    capital_ratio: float
    liquidity_ratio: float  # NaN if none stops the contagion
    extra_capital: float
    monotone: bool
    unsaved: Flags  # those that still fail with the most liquidity, if none stops the contagion


def remedy_fire_sale(system: System, parameters: LiquidityRemedyParameters) -> Result:
    """For each floor on capital, the least floor on liquid assets that leaves no knock-on failure:

        capital = max(capital, capital_ratio * total assets)
        liquid  = max(liquid, liquidity_ratio * external assets)

    New capital replaces outside debt, and new liquid assets replace illiquid ones. Selling all the illiquid assets
    that remain still gives the price floor. This is the frontier of Chart 8 in Cifuentes, Ferrucci and Shin (2005),
    Bank of England Working Paper 264.

    A sells half of the illiquid stock, so p = 0.64 ** 0.5. With illiquid assets e, B need sell none of them while
    10 - 0.2 * e >= 0.07 * 0.8 * e, that is up to e = 39.1 of its 100. Beyond that, its own sales bring it down.
    >>> banks = pd.DataFrame({"id": ["A", "B"], "capital": [0, 10], "total_assets": 100, "liquid_assets": 0})
    >>> parameters = LiquidityRemedyParameters(trigger=("A",), price_floor=0.64, capital_ratio=(0,))
    >>> round(remedy_fire_sale(System(banks), parameters).summary["liquidity_ratio"], 3)
    0.609
    """
    system = system.checked()
    sheet = balance_sheet(system, "fire-sale", needs_liquid=True)
    (triggers,) = cases_of(system, parameters).triggers
    loss = checked_loss(system, sheet, parameters)
    notes = [*opening_breach(system, sheet, parameters), *case_notes(system, parameters)]
    floors = parameters.capital_ratio or _default_floors(system, sheet, notes)
    points = [
        _least_liquidity(system, sheet, loss, triggers, market_of(parameters), floor)
        for floor in track(floors, "Levels of capital", len(floors))
    ]

    first = points[0]
    ends = [first, points[-1]] if len(points) > 1 else [first]
    chart = Chart("line", "frontier", "capital_ratio", ("liquidity_ratio",), "The least liquidity that stops contagion")
    return Result(
        "remedy-fire-sale",
        summary={"liquidity_ratio": first.liquidity_ratio, "capital_ratio": first.capital_ratio},
        tables={"frontier": pd.DataFrame(points).drop(columns="unsaved")},
        notes=tuple(notes),
        findings=tuple(_finding(system, sheet, point) for point in ends),
        charts=(chart,),
    )


def _default_floors(system: System, sheet: BalanceSheet, notes: list[str]) -> tuple[float, ...]:
    ratios = np.where(sheet.known, divide(sheet.capital, sheet.total_assets), np.inf)
    lowest = float(ratios.min())
    if np.median(ratios[sheet.known]) > lowest + 0.01:
        notes.append(
            f"The floors on capital start from the lowest ratio, that of {system.named(ratios == lowest)}. "
            "Give --capital-ratio for others."
        )
    return tuple(lowest + points / 100 for points in ADDED_POINTS)


def _least_liquidity(
    system: System, sheet: BalanceSheet, loss: Floats, triggers: Ints, market: Market, capital_ratio: float
) -> _Point:
    extra = (capital_ratio * sheet.total_assets - sheet.capital).clip(0)
    extra[extra <= sheet.tolerance] = 0
    cause = f"A capital ratio of {capital_ratio} would replace more than all outside debt"
    refuse(system, extra > sheet.outside_debt, cause, "Lower it.")
    recapitalised = replace(sheet, capital=sheet.capital + extra, outside_debt=sheet.outside_debt - extra)

    def knock_on_failures(liquidity_ratio: float) -> Flags:
        changed = _with_liquidity(recapitalised, liquidity_ratio, loss)
        return equilibrium(system.network, changed, loss, triggers, market).failed_in > 0

    found = least(lambda liquidity_ratio: not knock_on_failures(liquidity_ratio).any(), high=1.0, monotone=False)
    if found.value is None:
        return _Point(capital_ratio, np.nan, extra.sum(), found.monotone, unsaved=knock_on_failures(1.0))
    return _Point(capital_ratio, found.value, extra.sum(), found.monotone, unsaved=np.zeros(system.size, bool))


def _with_liquidity(sheet: BalanceSheet, liquidity_ratio: float, loss: Floats) -> BalanceSheet:
    """The shock comes off illiquid assets, so a bank keeps enough of them to bear it."""
    most_liquid = sheet.external - loss.clip(0)
    floor = np.minimum(liquidity_ratio * sheet.external, most_liquid)
    return replace(sheet, liquid=np.maximum(sheet.liquid, floor))


def _finding(system: System, sheet: BalanceSheet, point: _Point) -> str:
    premise = f"With capital of at least {percent(point.capital_ratio)} of assets"
    if point.liquidity_ratio == 0:
        return f"{premise}, nothing spreads even with today's liquidity."
    if not np.isnan(point.liquidity_ratio):
        return f"{premise}, a liquidity ratio of {percent(point.liquidity_ratio)} stops the contagion."
    share = percent(sheet.total_assets[point.unsaved].sum() / sheet.total_assets[sheet.known].sum())
    return (
        f"{premise}, no liquidity stops the contagion. "
        f"With the most that can be held, it still brings down {system.named(point.unsaved)}, with {share} of assets."
    )


MODEL = Model(
    LiquidityRemedyParameters,
    remedy_fire_sale,
    "liquidity_ratio",
    "--trigger LB01 --lgd 0.3",
    explained_by="fire-sale",
)
