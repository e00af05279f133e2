"""What the reader of a file has to tell the user, beside the figures."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from knockon.model.notes import Note, warning

MOST_SPELLED_OUT = 8


class Doubt(NamedTuple):
    """Something that may have been misread. It is a row of the reconciliation's checks."""

    check: str
    id: str
    detail: str
    source: str

    @property
    def note(self) -> Note:
        return warning(f"{self.source}: {self.detail}" if self.source else self.detail)


class HeaderUse(NamedTuple):
    """What became of a header. `column` is None if no model reads it."""

    file: str
    header: str
    column: str | None
    how: str


class LeftOut(NamedTuple):
    """A row or column with figures that did not go into the system."""

    source: str
    label: str
    why: str


@dataclass
class Remarks:
    doubts: list[Doubt] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)  # these follow the system into every result
    headers: list[HeaderUse] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    dates: list[tuple[str, str]] = field(default_factory=list)  # each file with the date of the figures read from it
    sums: dict[str, str] = field(default_factory=dict)  # the place of each id that was left out as a sum
    unnamed: set[str] = field(default_factory=set)  # ids in doubt for their figures alone
    labels: set[str] = field(default_factory=set)  # the values of breakdowns, which --keep may name
    filled_down: set[str] = field(default_factory=set)  # the --fill-down names that met a column
    unused_rows: int = 0  # records of another date, and others that were set aside

    def absorb(self, other: "Remarks") -> None:
        """Take over another's remarks. A file that is read twice says each thing once."""
        self.doubts = list(dict.fromkeys([*self.doubts, *other.doubts]))
        self.assumptions = list(dict.fromkeys([*self.assumptions, *other.assumptions]))
        self.headers = list(dict.fromkeys([*self.headers, *other.headers]))
        self.left_out = list(dict.fromkeys([*self.left_out, *other.left_out]))
        self.dates = list(dict.fromkeys([*self.dates, *other.dates]))
        self.sums |= other.sums
        self.unnamed |= other.unnamed
        self.labels |= other.labels
        self.filled_down |= other.filled_down


def warnings_of(doubts: Iterable[Doubt]) -> list[str]:
    """The first few doubts of each kind in full, and a count of the rest."""
    by_check: dict[str, list[Doubt]] = {}
    for doubt in doubts:
        by_check.setdefault(doubt.check, []).append(doubt)
    said: list[str] = []
    for check, alike in by_check.items():
        said += [doubt.note for doubt in alike[:MOST_SPELLED_OUT]]
        if (more := len(alike) - MOST_SPELLED_OUT) > 0:
            said.append(warning(f"{more:,} more of the kind '{check}'. An import's checks table has them all."))
    return said
