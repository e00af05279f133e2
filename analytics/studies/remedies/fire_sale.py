"""The least liquidity that stops a fire sale's contagion, at each level of capital (Cifuentes et al., Chart 8)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from knockon.analytics.contagion.balance_sheet import BalanceSheet, balance_sheet, refuse
from knockon.analytics.contagion.cases import case_notes, cases_of
from knockon.analytics.declaration import Model
from knockon.analytics.models.fire_sale import FireSaleParameters, checked_loss, equilibrium, opening_breach
from knockon.analytics.studies.remedies.problem import least
from knockon.model.arrays import Flags, divide
from knockon.model.parameters import option
from knockon.model.progress import track
from knockon.model.result import Chart, Result
from knockon.model.system import System
from knockon.model.wording import percent


@dataclass(frozen=True)
class LiquidityRemedyParameters(FireSaleParameters):
    capital_ratio: tuple[float, ...] = option(
        (),
        "A floor on every bank's capital over its assets. Repeat it; by default, today and 1 to 5 points more.",
        low=0,
        high=1,
    )


def remedy_fire_sale(system: System, parameters: LiquidityRemedyParameters) -> Result:
    """For each floor on capital, the least floor on liquid assets, as a share of external assets, that leaves no
    knock-on failure. A bank that is already above a floor keeps what it has.
    """
    system = system.checked()
    sheet = balance_sheet(system, "fire-sale", needs_liquid=True)
    (triggers,), loss = cases_of(system, parameters).triggers, checked_loss(system, sheet, parameters)
    ratios = np.where(sheet.known, divide(sheet.capital, sheet.total_assets), np.inf)
    lowest = float(ratios.min())
    notes = [*opening_breach(system, sheet, parameters), *case_notes(system, parameters)]
    if not parameters.capital_ratio and np.median(ratios[sheet.known]) > lowest + 0.01:
        notes.append(
            f"The floors on capital start from the lowest ratio, that of {system.named(ratios == lowest)}. "
            "Give --capital-ratio for others."
        )
    levels = parameters.capital_ratio or tuple(lowest + points / 100 for points in range(6))

    def victims(funded: BalanceSheet, ratio: float) -> Flags:
        # The shock comes off illiquid assets, so a bank keeps enough of them to bear it.
        liquid = np.maximum(sheet.liquid, np.minimum(ratio * sheet.external, sheet.external - loss.clip(0)))
        return equilibrium(system.network, replace(funded, liquid=liquid), loss, triggers, parameters).failed_in > 0

    def stops(funded: BalanceSheet, ratio: float) -> bool:
        return not victims(funded, ratio).any()

    rows, left = [], {}
    for level in track(levels, "Levels of capital", len(levels)):
        extra = (level * sheet.total_assets - sheet.capital).clip(0)
        extra[extra <= sheet.tolerance] = 0
        refuse(
            system,
            extra > sheet.outside_debt,
            f"A capital ratio of {level} would replace more than all outside debt",
            "Lower it.",
        )
        funded = replace(sheet, capital=sheet.capital + extra, outside_debt=sheet.outside_debt - extra)
        ratio, steady = least(partial(stops, funded), 1.0, monotone=False)
        rows.append((level, np.nan if ratio is None else ratio, extra.sum(), steady))
        if ratio is None:
            lost = victims(funded, 1.0)
            share = percent(sheet.total_assets[lost].sum() / sheet.total_assets[sheet.known].sum())
            left[level] = (
                f"With the most that can be held, it still brings down {system.named(lost)}, with {share} of assets."
            )
    frontier = pd.DataFrame(rows, columns=["capital_ratio", "liquidity_ratio", "extra_capital", "monotone"])
    findings = [
        f"With capital of at least {percent(level)} of assets, "
        + (
            f"no liquidity stops the contagion. {left[level]}"
            if np.isnan(ratio)
            else "nothing spreads even with today's liquidity."
            if ratio == 0
            else f"a liquidity ratio of {percent(ratio)} stops the contagion."
        )
        for level, ratio, _, _ in rows[:: max(1, len(rows) - 1)]
    ]
    return Result(
        "remedy-fire-sale",
        summary={"liquidity_ratio": rows[0][1], "capital_ratio": rows[0][0]},
        tables={"frontier": frontier},
        notes=tuple(notes),
        findings=tuple(findings),
        charts=(
            Chart(
                "line", "frontier", "capital_ratio", ("liquidity_ratio",), "The least liquidity that stops contagion"
            ),
        ),
    )


MODEL = Model(LiquidityRemedyParameters, remedy_fire_sale, "liquidity_ratio", "--trigger LB01 --lgd 0.3", "fire-sale")
