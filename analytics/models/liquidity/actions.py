"""Book a quarter's decisions on the balance sheets: repayments, shorter maturities and failures."""

from dataclasses import fields

import numpy as np

from knockon.analytics.models.liquidity.books import Banks, Books, Position
from knockon.analytics.models.liquidity.ladders import repay, shorten
from knockon.analytics.models.liquidity.waterfall import Waterfall
from knockon.model.arrays import Flags, Floats, divide


def meet_outflows(
    banks: Banks,
    books: Books,
    flows: Waterfall,
    shut: Flags,
    unrenewed: Floats,
    deposit_outflow: Floats,
    assets_due: Floats,
    failed: Flags,
) -> None:
    """`shut` banks repay all that is due. Whoever else loses funding replaces it with short wholesale debt, and a
    lender that is repaid more than it needs places it short.
    """
    lender, borrower = banks.network.lender, banks.network.borrower
    books.deposits -= deposit_outflow
    books.liabilities[0] = books.liabilities[0] * (1 - unrenewed) + deposit_outflow * ~shut
    if not flows.need.any():
        return
    calling = divide(flows.maturing_assets, assets_due)
    called = books.lent[0] * calling[:, lender] * ~failed[:, borrower]
    paid = np.where((shut & ~failed)[:, borrower], books.borrowed[0], called)
    repay(books.lent, paid)
    repay(books.borrowed, paid)
    books.assets[0] = books.assets[0] * (1 - calling) + banks.by(lender, paid - called)
    books.liabilities[0] += banks.by(borrower, paid) * ~shut
    books.loans -= flows.net_income
    books.liquid -= flows.repo
    books.encumbered += flows.repo
    books.repo += flows.repo
    books.capital -= flows.sold_share * flows.markdown
    books.holdings *= 1 - flows.sold_share


def shorten_maturities(banks: Banks, books: Books, snowballing: Flags, hoarding: Flags) -> None:
    """A snowballing bank's debts shorten. A hoarding bank's lending shortens, and with it its borrowers' debts."""
    shorten(books.liabilities, snowballing)
    shorten(books.assets, hoarding)
    shorten(books.lent, hoarding[:, banks.network.lender])
    shorten(books.borrowed, hoarding[:, banks.network.lender] | snowballing[:, banks.network.borrower])


def wind_up(banks: Banks, books: Books, position: Position, failed: Flags, paid_share: Floats) -> None:
    """Creditors take their recoveries as short assets. What others owed the failed passes to outside creditors."""
    if not failed.any():
        return
    lender, borrower = banks.network.lender, banks.network.borrower
    lost = position.exposure * (1 - paid_share[:, borrower])
    books.capital -= banks.by(lender, lost)
    books.assets[0] += banks.by(lender, position.exposure * failed[:, borrower] - lost)
    paths = failed.any(axis=1)
    for bucket, debts in enumerate(books.borrowed):
        books.liabilities[bucket, paths] += banks.by(borrower, debts[paths] * failed[paths][:, lender])
    for item in fields(books):
        gone = failed[:, lender] | failed[:, borrower] if item.name in ("lent", "borrowed") else failed
        getattr(books, item.name)[..., gone] = 0
