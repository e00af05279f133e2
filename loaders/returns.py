"""What an importer has read, before it is joined with other sources and becomes a `System`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import pandas as pd

from knockon.loaders.parsing.places import AT
from knockon.loaders.parsing.remarks import Remarks
from knockon.loaders.parsing.sheets.grid import Sheet
from knockon.model.errors import Problems


class Supplement(Protocol):
    """A source that yields to all others: what is taken from it depends on their banks, date and unit."""

    ids: list[str]

    def fill_in(self, joined: "Returns", aliases: Mapping[str, str]) -> None:
        """Add its figures to the other sources, once their institutions are one table."""


@dataclass
class Returns:
    """`tables` holds input tables by name. Each record has its file and row in the column `AT`."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    facts: dict[str, str] = field(default_factory=dict)  # date, currency, unit, basis
    assumptions: list[str] = field(default_factory=list)  # these follow the system into every result
    notes: list[str] = field(default_factory=list)  # these concern the reading alone
    files: list[dict[str, object]] = field(default_factory=list)
    counterparties: pd.DataFrame | None = None  # what the source says of borrowers that file no return
    extras: dict[str, pd.DataFrame] = field(default_factory=dict)  # such as a stress test's shock
    problems: Problems = field(default_factory=Problems)  # faults in cells, raised with those across tables
    remarks: Remarks = field(default_factory=Remarks)
    settled: bool = False  # its ids are known to be institutions, so none is taken for a sum or a remainder
    supplement: Supplement | None = field(default=None, kw_only=True)

    def record(self, sheet: Sheet, table: str, read: int, used: int | None = None) -> None:
        """Count a sheet's rows, and take over what its reader has to say."""
        used = read if used is None else used
        read += sheet.remarks.unused_rows
        self.files.append({"file": sheet.name, "table": table, "rows_read": read, "rows_used": used})
        self.hear(sheet)

    def hear(self, sheet: Sheet) -> None:
        """Take over what a sheet's reader has to say."""
        self.remarks.absorb(sheet.remarks)
        self.notes += [note for note in sheet.notes if note not in self.notes]

    def add(self, table: str, frame: pd.DataFrame) -> None:
        """Add records to an input table. Those that do not say where they came from are known by their position."""
        if AT not in frame:
            frame = frame.assign(**{AT: [f"{table}, record {number}" for number in range(1, len(frame) + 1)]})
        if table in self.tables:
            frame = pd.concat([self.tables[table], frame], ignore_index=True)
        self.tables[table] = frame
