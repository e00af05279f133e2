"""A quarter's profit from fundamentals, and how survivors reinvest it (section 5)."""

from dataclasses import dataclass

import numpy as np

from knockon.analytics.models.liquidity.books import Banks, Books, Position
from knockon.analytics.models.liquidity.macro import Macro
from knockon.analytics.models.liquidity.settings import Settings
from knockon.model.arrays import Flags, Floats, divide

# The items of `Books` that grow when a bank reinvests.
_GROWING_ASSETS = ("liquid", "holdings", "loans", "wholesale_assets")
_GROWING_DEBTS = ("deposits", "other_debt", "wholesale_debt")


@dataclass(frozen=True)
class Income:
    """One quarter's, paths by banks."""

    net: Floats  # after tax and dividends
    normal: Floats  # what `net` would be in a normal quarter
    credit_losses: Floats
    funding_premium: Floats


def earn(banks: Banks, books: Books, position: Position, macro: Macro, quarter: int, settings: Settings) -> Income:
    """The quarter's income. `net_income` is what a bank retains in a normal year, after normal credit losses.

        gross = normal gross profit + normal credit losses - credit losses - funding premium
        net   = gross * (1 - tax) * (1 - payout), or all of a loss

    With no macroeconomic input, a bank earns a quarter of its `net_income` for as long as it stands.
    """
    if not macro.series:
        standing = position.total_assets > 0
        steady = banks.normal_income * banks.position(banks.opening).total_assets * standing
        nothing = np.zeros_like(steady)
        return Income(net=steady, normal=steady, credit_losses=nothing, funding_premium=nothing)
    retained_share = (1 - settings.tax) * (1 - settings.payout)
    normal = banks.normal_income * position.total_assets
    normal_gross = np.where(normal > 0, normal / retained_share, normal)
    default_rate = macro.at(quarter).get("default_rate", macro.normal_default_rate)
    losses = credit_losses(books.loans, default_rate, settings.loan_lgd)
    normal_losses = credit_losses(books.loans, macro.normal_default_rate, settings.loan_lgd)
    ratio = divide(books.capital, banks.weighted_assets(position))
    premium = funding_premium(banks.opening_ratio - ratio, position.wholesale, settings.premium_per_point) * banks.known
    gross = normal_gross + normal_losses - losses - premium
    net = np.where(gross > 0, gross * retained_share, gross)
    return Income(net=net, normal=normal, credit_losses=losses, funding_premium=premium)


def credit_losses(loans: Floats, default_rate: Floats | float, lgd: float) -> Floats:
    """A quarter's: lgd * loans * default rate, where the rate is in percent a year.

    >>> credit_losses(np.array([90.0]), default_rate=10, lgd=0.4)
    array([0.9])
    """
    return lgd * loans.clip(0) / (4 * 100) * default_rate


def funding_premium(fall_in_ratio: Floats, wholesale_debt: Floats, premium_per_point: float) -> Floats:
    """A quarter's extra interest, at a yearly rate for each percentage point that the capital ratio has lost.

    >>> funding_premium(np.array([0.02, -0.01]), np.array([50.0, 50.0]), premium_per_point=0.002)
    array([0.05, 0.  ])
    """
    points_lost = 100 * fall_in_ratio
    points_lost[points_lost < 1e-9] = 0  # a gain, or rounding
    return premium_per_point / 4 * points_lost * wholesale_debt


def reinvest(banks: Banks, books: Books, position: Position, able: Flags, settings: Settings) -> bool:
    """Grow towards the target capital ratio in the opening proportions, outside the network. Says whether any did."""
    opening = banks.opening
    assets = _total(opening, _GROWING_ASSETS)
    debts = _total(opening, _GROWING_DEBTS)
    target_ratio = settings.target_over_opening * banks.opening_ratio
    spare_weighted_assets = divide(books.capital, target_ratio) - banks.weighted_assets(position)
    risky_share = 1.0 - divide(opening.liquid, assets)
    growth = divide(spare_weighted_assets, np.multiply(banks.risk_weight, risky_share))
    growth = growth.clip(0, settings.fastest_growth * position.total_assets)
    growth *= able & (assets > 0) & (debts > 0)
    if not growth.any():
        return False
    _grow(books, opening, _GROWING_ASSETS, divide(growth, assets))
    _grow(books, opening, _GROWING_DEBTS, divide(growth, debts))
    return True


def _total(opening: Books, items: tuple[str, ...]) -> Floats:
    """Each bank's sum of these items, over all their rungs or classes."""
    size = opening.capital.size
    return np.sum([getattr(opening, name).reshape(-1, size).sum(axis=0) for name in items], axis=0)


def _grow(books: Books, opening: Books, items: tuple[str, ...], share_of_opening: Floats) -> None:
    for name in items:
        item = getattr(books, name)
        item += getattr(opening, name) * share_of_opening
