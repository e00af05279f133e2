"""Loan books from Schedule RC-C, and holdings from Schedule RC-B."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from knockon.loaders.importers.ffiec import items
from knockon.loaders.importers.ffiec.figures import ROUNDING, CallReports, Figure
from knockon.loaders.parsing.places import AT

PARTS_CHECK = "parts do not add up"
UNCLASSIFIED_LOANS = "Unclassified loans"
UNCLASSIFIED_SECURITIES = "unclassified securities"


def loans_to_us_banks(reports: CallReports) -> Figure:
    """These are interbank assets, so they are in no loan book. Small banks do not split off those to banks abroad."""
    return _loans(reports, items.LOANS_TO_BANKS) - _loans(reports, items.LOANS_TO_BANKS_ABROAD)


def loan_books(reports: CallReports) -> pd.DataFrame:
    """A row for each bank and sector, before allowances and unearned income."""
    books = {sector: _loans(reports, codes) for sector, codes in items.REAL_ESTATE.items()}
    books["Real estate abroad"] = _rest(reports, reports.item("RCCI", items.ALL_REAL_ESTATE), books.values(), 0)
    books |= {sector: _loans(reports, codes) for sector, codes in items.OTHER_SECTORS.items()}
    total = reports.item("RCCI", items.ALL_LOANS) + reports.item("RCCI", items.UNEARNED_INCOME, signed=True)
    books[UNCLASSIFIED_LOANS] = _unclassified(reports, total - loans_to_us_banks(reports), books, UNCLASSIFIED_LOANS)
    return pd.concat([_rows(reports, amount, sector=sector) for sector, amount in books.items()], ignore_index=True)


def holdings(reports: CallReports) -> pd.DataFrame:
    """A row for each bank, class and way of accounting."""
    for_sale = _by_class(reports, "for_sale")
    at_cost = _by_class(reports, "held_at_cost")
    at_market = _by_class(reports, "held_at_market")
    for_sale["equities"] = reports.item("RC", items.EQUITIES)
    frames = [_rows(reports, amount, asset_class=name, accounting="market") for name, amount in for_sale.items()]
    for name, amount in at_cost.items():
        frames.append(_rows(reports, amount, asset_class=name, accounting="cost", market_value=at_market[name].values))
    return pd.concat(frames, ignore_index=True)


def _loans(reports: CallReports, alternatives: items.Alternatives) -> Figure:
    figure = reports.nothing()
    for codes in alternatives:
        figure = figure.otherwise(reports.item("RCCI", *codes))
    return figure


def _by_class(reports: CallReports, column: str) -> dict[str, Figure]:
    classes = {
        name: reports.item("RCB", *(getattr(line, column) for line in lines))
        for name, lines in items.ASSET_CLASSES.items()
    }
    total = reports.item("RCB", getattr(items.ALL_SECURITIES, column))
    return classes | {UNCLASSIFIED_SECURITIES: _unclassified(reports, total, classes, UNCLASSIFIED_SECURITIES)}


def _rest(reports: CallReports, total: Figure, parts: Iterable[Figure], rounding: float) -> Figure:
    """What a total has beyond its parts, where that is more than rounding. Parts above their total are a doubt."""
    rest = total
    for part in parts:
        rest -= part
    reports.doubt(PARTS_CHECK, rest.values < -ROUNDING, "The items of {} exceed their total, and were kept.", total)
    return replace(rest, values=np.where(rest.values > rounding, rest.values, np.nan))


def _unclassified(reports: CallReports, total: Figure, parts: Mapping[str, Figure], label: str) -> Figure:
    """Another year's form may have items that are not known here. Their amounts must not be lost."""
    rest = _rest(reports, total, parts.values(), ROUNDING)
    detail = f"The items of {{}} fall short of their total. The rest counts as {label!r}."
    reports.doubt(PARTS_CHECK, rest.known, detail, total)
    return rest


def _rows(reports: CallReports, amount: Figure, **columns: object) -> pd.DataFrame:
    frame = pd.DataFrame({"institution": reports.ids, **columns, "amount": amount.values, AT: reports.places(amount)})
    held = amount.values > 0
    if "market_value" in frame:
        held |= amount.known & (frame["market_value"] > 0).to_numpy()  # written off, and still worth something
    return frame[held].astype({AT: "str"})
