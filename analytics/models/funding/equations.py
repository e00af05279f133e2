"""The equations of Jo (2012), section 2.2, one to a function. Each works on all institutions at once."""

from typing import NamedTuple

import numpy as np

from knockon.model.arrays import Floats, divide


class Constants(NamedTuple):
    """The parameters that a scenario may set by sector, with a value for each institution. NaN means not given."""

    lgd: Floats  # δ
    normal_ratio: Floats  # λ₀
    minimum_ratio: Floats  # λ with a bar
    cost_coefficient: Floats  # a
    illiquid_haircut: Floats  # z
    buffer: Floats  # b
    replacement_rate: Floats  # a constant γ
    funding_cost: Floats  # a constant μ
    liquid_haircut: Floats  # q


def ratio_gap(capital_ratio: Floats, normal_ratio: Floats, minimum_ratio: Floats) -> Floats:
    """λ₀ − λ: how far the capital ratio stands under the normal one, down to the minimum.

    >>> ratio_gap(np.array([0.20, 0.12, 0.01]), normal_ratio=0.16, minimum_ratio=0.08).round(6).tolist()
    [0.0, 0.04, 0.08]
    """
    return (normal_ratio - capital_ratio).clip(0, normal_ratio - minimum_ratio)


def replacement_rate(gap: Floats, normal_ratio: Floats, minimum_ratio: Floats) -> Floats:
    """Equation 3: γ, the share of lost funding that is replaced.

    >>> replacement_rate(np.array([0, 0.04, 0.08]), normal_ratio=0.16, minimum_ratio=0.08).tolist()
    [1.0, 0.75, 0.0]
    """
    return 1 - (gap / (normal_ratio - minimum_ratio)) ** 2


def extra_funding_cost(gap: Floats, coefficient: Floats) -> Floats:
    """Equation 4: μ, the rise in the rate paid on funding. The paper's cubic is in percentage points.

    A gap of 5 points costs 0.04 * 5 ** 3 = 5 points.
    >>> extra_funding_cost(np.array([0.05]), coefficient=0.04).tolist()
    [0.05]
    """
    return coefficient * (100 * gap) ** 3 / 100


def cash_from_liquid_assets(cash_needed: Floats, liquid: Floats, liquid_haircut: Floats) -> Floats:
    """The minimum in equation 1: liquid assets are sold first, and fetch 1 − q of their book value."""
    return np.minimum(cash_needed, liquid * (1 - liquid_haircut))


def fire_sale_loss(cash_raised: Floats, haircut: Floats) -> Floats:
    """Either term of equation 1: the loss in raising cash from assets that sell at this haircut.

    To raise 30 at a haircut of 25%, assets of 40 are sold.
    >>> fire_sale_loss(np.array([30.0]), haircut=0.25).tolist()
    [10.0]
    """
    return cash_raised * haircut / (1 - haircut)


def funding_cost_loss(replaced_funding: Floats, short_term_debt: Floats, extra_cost: Floats) -> Floats:
    """Equation 2: the extra cost of the funding that is replaced, and of short-term debt to the survivors.

    The paper prints that second sum over the failed. Its combined equation for the funding loss has it right.
    """
    return (replaced_funding + short_term_debt) * extra_cost


def market_loss(loss_if_none_sold: Floats, cash_raised: Floats, liquid: Floats, liquid_haircut: Floats) -> Floats:
    """Step 6 of section 2.3: only the liquid assets that are not sold take the shock's market loss.

    Raising 30 at a haircut of 25% takes 40 of the 80 held, so half of the market loss of 6 remains.
    >>> market_loss(np.array([6.0]), np.array([30.0]), liquid=np.array([80.0]), liquid_haircut=0.25).tolist()
    [3.0]
    """
    sold = cash_raised / (1 - liquid_haircut)
    return loss_if_none_sold * (1 - divide(sold, liquid))
