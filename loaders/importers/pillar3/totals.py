"""LIQ1's totals against their parts. Banks leave a total empty, or file their rows in the wrong places."""

from typing import NamedTuple

from knockon.loaders.importers.pillar3 import cells
from knockon.loaders.importers.pillar3.cells import Cell
from knockon.loaders.importers.pillar3.plausible import SAME_TOTAL
from knockon.loaders.importers.pillar3.reports import Fact, Report
from knockon.loaders.parsing.places import places_in_words
from knockon.model.wording import figure

CHECK = "total and parts"


class Total(NamedTuple):
    """A row, and the rows beneath it."""

    cell: Cell
    parts: tuple[Cell, ...]
    exhaustive: bool  # whether the parts must add up to it, or are only "of which"

    def is_empty(self, report: Report) -> bool:
        """Whether the report has nothing at all in these rows."""
        return not any(cell in report.facts or cell in report.faults for cell in (self.cell, *self.parts))


FUNDING = {
    "deposits": Total(cells.RETAIL_DEPOSITS, (cells.STABLE_DEPOSITS, cells.LESS_STABLE_DEPOSITS), exhaustive=False),
    "wholesale_funding": Total(
        cells.WHOLESALE_FUNDING,
        (cells.OPERATIONAL_DEPOSITS, cells.NON_OPERATIONAL_DEPOSITS, cells.UNSECURED_DEBT),
        exhaustive=True,
    ),
}


class Settled(NamedTuple):
    """The figure to use, as filed, and what must be said of it."""

    fact: Fact | None
    doubt: str = ""
    at: str = ""


def settle(total: Total, report: Report) -> Settled:
    """The total, or its parts where it is empty. If the parts exceed it, nothing shows which of them is wrong."""
    filed = report.facts.get(total.cell)
    parts = [report.facts[cell] for cell in total.parts if cell in report.facts]
    added = sum(part.value for part in parts)
    if not parts or total.cell in report.faults:
        return Settled(filed)
    places = places_in_words(part.at for part in parts)
    amount = f"{report.currency} {figure(added)}"
    if filed is None or (filed.value == 0 and added > 0):
        if any(cell in report.faults for cell in total.parts):
            return Settled(None, f"it gives no total of {total.cell.label} and a faulty part, so that is blank", places)
        doubt = f"it gives no total of {total.cell.label}, so the sum of its parts was used, {amount} as filed"
        return Settled(Fact(added, f"the sum of {places}"), doubt, places)
    both = f"the parts of its {total.cell.label} add up to {amount}, against a total of {figure(filed.value)}"
    places = places_in_words([filed.at, *(part.at for part in parts)])
    if added > filed.value * SAME_TOTAL.high:
        return Settled(None, f"{both}. Neither was used", places)
    if total.exhaustive and added < filed.value * SAME_TOTAL.low:
        return Settled(filed, f"{both}. The total was used", places)
    return Settled(filed)
