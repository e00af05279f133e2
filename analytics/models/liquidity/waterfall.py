"""How a bank meets funding that is not renewed (section 4.2 and Figure 7)."""

from dataclasses import dataclass, fields

import numpy as np

from knockon.model.arrays import Floats, divide
from knockon.model.errors import ConvergenceError

STEPS = ("need", "net_income", "maturing_assets", "repo", "fire_sales", "uncovered")
MOST_PRICE_STEPS = 100_000


@dataclass(frozen=True)
class Waterfall:
    """Cash raised at each step. A loss is a negative `net_income`, which adds to the need."""

    need: Floats
    net_income: Floats  # option 1 of section 4.2.1
    maturing_assets: Floats  # option 2
    repo: Floats  # option 3
    fire_sales: Floats  # option 4
    uncovered: Floats
    sold_share: Floats  # of each of its holdings
    markdown: Floats  # what all of its holdings have lost at this quarter's prices

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Waterfall":
        """No bank needs any cash."""
        return cls(**{item.name: np.zeros(shape) for item in fields(cls)})

    @property
    def realised_loss(self) -> Floats:
        """The markdown on what was sold. The rest of it lasts for this quarter only."""
        return self.sold_share * self.markdown


def waterfall(
    need: Floats, income: Floats, assets_due: Floats, liquid: Floats, holdings: Floats, price_impact: Floats
) -> Waterfall:
    """Income first, then maturing wholesale assets, then repo of liquid assets, then sales at a falling price.

    Arrays are paths by banks, and `holdings` has asset classes before those. This bank needs 30, and is 5 short:

    >>> need, income, assets_due, liquid = (np.array([[amount]]) for amount in (30.0, 1.0, 6.0, 10.0))
    >>> flows = waterfall(need, income, assets_due, liquid, holdings=np.array([[[8.0]]]), price_impact=np.zeros(1))
    >>> {step: getattr(flows, step).item() for step in STEPS}
    {'need': 30.0, 'net_income': 1.0, 'maturing_assets': 6.0, 'repo': 10.0, 'fire_sales': 8.0, 'uncovered': 5.0}
    """
    from_income = np.where(need > 0, np.minimum(income, need), 0)
    left = need - from_income

    from_maturing = np.minimum(left, assets_due)
    left = left - from_maturing

    from_repo = np.minimum(left, liquid)
    left = (left - from_repo).clip(0)

    book = holdings.sum(axis=0)
    sold_share = np.zeros_like(need)
    markdown = np.zeros_like(need)
    with_sales = left.any(axis=1)
    if with_sales.any():
        sold_share[with_sales], markdown[with_sales] = _fire_sale(
            left[with_sales], holdings[:, with_sales], price_impact
        )
    from_sales = np.minimum(left, sold_share * (book - markdown))

    # For a bank that still has something to sell, any remainder is rounding.
    sold_out = (sold_share >= 1) | (book == 0)
    return Waterfall(
        need=need,
        net_income=from_income,
        maturing_assets=from_maturing,
        repo=from_repo,
        fire_sales=from_sales,
        uncovered=np.where(sold_out, left - from_sales, 0),
        sold_share=sold_share,
        markdown=markdown,
    )


def price_fall(sales: Floats, price_impact: Floats) -> Floats:
    """1 - exp(-impact * sales), for the sales of each asset class on each path.

    >>> price_fall(np.array([[0.0, 1.0, 2.0]]), np.array([np.log(2)]))
    array([[0.  , 0.5 , 0.75]])
    """
    return -np.expm1(-price_impact[:, None] * sales)


def _fire_sale(need: Floats, holdings: Floats, price_impact: Floats) -> tuple[Floats, Floats]:
    """The share that each bank sells, and its markdown.

    Each seller sells the same share of every class. All sales of a class set its price, which sets the shares.
    """
    book = holdings.sum(axis=0)
    markdown = np.zeros_like(need)
    for _ in range(MOST_PRICE_STEPS):
        earlier_markdown = markdown
        sold_share = divide(need, book - markdown).clip(max=1)
        fall = price_fall((holdings * sold_share).sum(axis=2), price_impact)
        markdown = (holdings * fall[:, :, None]).sum(axis=0)
        if (markdown - earlier_markdown <= 1e-15 * book).all():
            return sold_share, markdown
    raise ConvergenceError("Fire-sale prices did not settle.")
