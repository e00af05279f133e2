"""How a bank meets funding that is not renewed (section 4.2 and Figure 7)."""

from dataclasses import dataclass

import numpy as np

from knockon.model.arrays import Floats, divide
from knockon.model.errors import ConvergenceError

STEPS = ("need", "net_income", "maturing_assets", "repo", "fire_sales", "uncovered")


@dataclass(frozen=True)
class Waterfall:
    """Cash raised at each step. A loss is a negative `net_income`, which adds to the need."""

    need: Floats
    net_income: Floats
    maturing_assets: Floats
    repo: Floats
    fire_sales: Floats
    uncovered: Floats
    sold_share: Floats  # of each of its holdings
    markdown: Floats  # what all of its holdings have lost at this quarter's prices


def waterfall(
    need: Floats, income: Floats, assets_due: Floats, liquid: Floats, holdings: Floats, price_impact: Floats
) -> Waterfall:
    """Income first, then maturing wholesale assets, then repo of liquid assets, then sales at a falling price."""
    earned = np.where(need > 0, np.minimum(income, need), 0)
    called = np.minimum(need - earned, assets_due)
    repo = np.minimum(need - earned - called, liquid)
    left = (need - earned - called - repo).clip(0)
    sold, markdown, book = np.zeros_like(need), np.zeros_like(need), holdings.sum(axis=0)
    if (selling := left.any(axis=1)).any():
        sold[selling], markdown[selling] = _fire_sale(left[selling], holdings[:, selling], price_impact)
    raised = np.minimum(left, sold * (book - markdown))
    return Waterfall(
        need,
        earned,
        called,
        repo,
        raised,
        np.where(sold < 1, 0, left - raised) + left * (book == 0) * (sold < 1),
        sold,
        markdown,
    )


def _fire_sale(need: Floats, holdings: Floats, price_impact: Floats) -> tuple[Floats, Floats]:
    """Each seller sells the same share of every class. All sales of a class set its price, which sets the shares."""
    book, markdown = holdings.sum(axis=0), np.zeros_like(need)
    for _ in range(100_000):
        sold = divide(need, book - markdown).clip(max=1)
        fall = -np.expm1(-price_impact[:, None] * (holdings * sold).sum(axis=2))
        markdown, before = (holdings * fall[:, :, None]).sum(axis=0), markdown
        if (markdown - before <= 1e-15 * book).all():
            return sold, markdown
    raise ConvergenceError("Fire-sale prices did not settle.")
