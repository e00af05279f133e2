"""A quarter's profit from fundamentals, and how survivors reinvest it (section 5)."""

from dataclasses import dataclass

import numpy as np

from knockon.analytics.models.liquidity.books import Banks, Books, Position
from knockon.analytics.models.liquidity.macro import Macro
from knockon.analytics.models.liquidity.settings import Settings
from knockon.model.arrays import Flags, Floats, divide


@dataclass(frozen=True)
class Income:
    net: Floats  # after tax and dividends
    normal: Floats
    credit_losses: Floats
    funding_premium: Floats


def earn(banks: Banks, books: Books, position: Position, macro: Macro, quarter: int, settings: Settings) -> Income:
    """`net_income` is what a bank retains in a normal year. With no macroeconomic input it earns just that."""
    nothing = np.zeros_like(books.capital)
    if not macro.series:
        steady = banks.normal_income * banks.position(banks.opening).total_assets * (position.total_assets > 0)
        return Income(steady, steady, nothing, nothing)
    normal = banks.normal_income * position.total_assets
    retained = (1 - settings["tax"]) * (1 - settings["payout"])
    at_risk = settings["loan_lgd"] * books.loans.clip(0) / 400
    credit_losses = at_risk * macro.at(quarter).get("default_rate", macro.normal_default_rate)
    points_lost = 100 * (banks.opening_ratio - divide(books.capital, banks.risk_weight * position.risky_assets)).clip(0)
    points_lost[points_lost < 1e-9] = 0
    premium = settings["premium_per_point"] / 4 * points_lost * position.wholesale * banks.known
    gross = (
        np.where(normal > 0, normal / retained, normal) + at_risk * macro.normal_default_rate - credit_losses - premium
    )
    return Income(np.where(gross > 0, gross * retained, gross), normal, credit_losses, premium)


def reinvest(banks: Banks, books: Books, position: Position, able: Flags, settings: Settings) -> bool:
    """Grow towards the target capital ratio in the opening proportions, outside the network. Says whether any did."""
    opening = banks.opening
    asset_parts, debt_parts = ("liquid", "holdings", "loans", "assets"), ("deposits", "other_debt", "liabilities")
    assets, debts = (
        sum(getattr(opening, name).reshape(-1, able.shape[1]).sum(axis=0) for name in parts)
        for parts in (asset_parts, debt_parts)
    )
    room = (
        divide(books.capital, settings["target_over_opening"] * banks.opening_ratio)
        - banks.risk_weight * position.risky_assets
    )
    risky_share = 1.0 - divide(opening.liquid, assets)
    growth = divide(room, np.multiply(banks.risk_weight, risky_share)).clip(
        0, settings["fastest_growth"] * position.total_assets
    )
    growth *= able & (assets > 0) & (debts > 0)
    if not growth.any():
        return False
    for parts, total in ((asset_parts, assets), (debt_parts, debts)):
        for name in parts:
            getattr(books, name)[...] += getattr(opening, name) * divide(growth, total)
    return True
