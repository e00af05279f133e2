"""Items of the call report as figures that remember the files from which they came."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from knockon.loaders.importers.ffiec.schedules import AS_PUBLISHED, Cells
from knockon.loaders.parsing.cells.set_aside import note_negatives
from knockon.loaders.parsing.cells.values import plain_numbers
from knockon.loaders.parsing.places import AT, flag_rows
from knockon.loaders.parsing.remarks import Doubt
from knockon.loaders.parsing.selection import negative_fix, selection_of
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.returns import Returns
from knockon.model.arrays import Flags, Floats
from knockon.model.errors import counted, listing

CONFIDENTIAL = "CONF"
ROUNDING = 10  # thousands: a total of twenty items, each rounded
# The whole bank comes first. Only form 031 has that column: the other banks have domestic offices alone.
_PREFIXES = {"RCRI": ("RCFA", "RCOA"), "RI": ("RIAD",), "RCEII": ("RCFN",)}
_USUAL_PREFIXES = ("RCFD", "RCON")


def headers_of(schedule: str, code: str) -> list[str]:
    """The columns that may hold an item, in order of preference. A code with its prefix names one."""
    return [code] if len(code) == 8 else [prefix + code for prefix in _PREFIXES.get(schedule, _USUAL_PREFIXES)]


@dataclass(frozen=True)
class Figure:
    """An amount for each bank: NaN where it is not reported, or is `withheld` as confidential."""

    values: Floats
    withheld: Flags
    files: Mapping[str, Flags]  # the banks whose figure draws on each file

    @property
    def known(self) -> Flags:
        """Flags for the banks that have an amount."""
        return ~np.isnan(self.values)

    def __add__(self, other: "Figure") -> "Figure":
        """An item that a bank's form lacks adds nothing. One that is withheld leaves the sum unknown."""
        withheld = self.withheld | other.withheld
        total = np.nan_to_num(self.values) + np.nan_to_num(other.values)
        known = (self.known | other.known) & ~withheld
        return Figure(np.where(known, total, np.nan), withheld, _union(self.files, other.files))

    def __sub__(self, part: "Figure") -> "Figure":
        """A part that is not known stays in the whole."""
        return Figure(self.values - np.nan_to_num(part.values), self.withheld, _union(self.files, part.files))

    def otherwise(self, other: "Figure") -> "Figure":
        """This figure, or the other where a bank does not report this one."""
        absent = ~self.known & ~self.withheld
        files = _union(self.files, {file: used & absent for file, used in other.files.items()})
        return Figure(np.where(absent, other.values, self.values), self.withheld | (absent & other.withheld), files)

    def at_most(self, limit: "Figure") -> "Figure":
        """No more than the limit, where that is known."""
        return replace(self, values=np.where(self.values > limit.values, limit.values, self.values))


def _union(first: Mapping[str, Flags], second: Mapping[str, Flags]) -> dict[str, Flags]:
    in_both = {file: first[file] | second[file] for file in first if file in second}
    return {**first, **second, **in_both}


class CallReports:
    """The schedules that were read, for the banks of Schedule RC in its order."""

    def __init__(self, schedules: Mapping[str, Sequence[Cells]], reading: Reading, returns: Returns) -> None:
        self.ids = schedules["RC"][0].text.index
        self.reading = reading
        self.returns = returns
        self._columns: dict[tuple[str, str], tuple[str, pd.Series]] = {}
        self._places: dict[str, np.ndarray] = {}
        self._figures: dict[tuple[str, str], Figure] = {}
        for schedule, parts in schedules.items():
            for part in parts:
                text = part.text.reindex(self.ids, fill_value="")
                self._columns |= {(schedule, header): (part.file, text[header]) for header in text}
                places = f"{part.file}, row " + part.rows.astype("str")
                self._places[part.file] = places.reindex(self.ids, fill_value="").to_numpy(object)
        self.balance_sheet_rows = self._places[schedules["RC"][0].file]

    def text(self, schedule: str, header: str) -> pd.Series:
        """A column of text, blank where it is absent."""
        _, text = self._columns.get((schedule, header), ("", pd.Series("", self.ids, dtype="str")))
        text = text.str.strip()
        return text.mask(text.isin(["", CONFIDENTIAL]))

    def item(self, schedule: str, *codes: str, signed: bool = False) -> Figure:
        """The sum of these items of a schedule, each for the whole bank where it reports that."""
        total = self.nothing()
        for code in codes:
            figure = self.nothing()
            for header in headers_of(schedule, code):
                figure = figure.otherwise(self._figure(schedule, header, signed))
            total += figure
        return total

    def nothing(self) -> Figure:
        """A figure that no bank reports."""
        return Figure(np.full(len(self.ids), np.nan), np.zeros(len(self.ids), bool), {})

    def places(self, figure: Figure) -> np.ndarray:
        """For each bank, the files and rows on which the figure draws."""
        places = [np.where(used, self._places[file], "") for file, used in sorted(figure.files.items())]
        return join_texts(places or [np.full(len(self.ids), "")])

    def sources(self, figures: Mapping[str, Figure]) -> np.ndarray:
        """For each bank, each file and row once, after the names of the figures that draw on it."""
        clauses = []
        for file, places in self._places.items():
            users = {
                name: figure.files[file] & figure.known for name, figure in figures.items() if file in figure.files
            }
            if users:
                names = join_texts((np.where(used, name, "") for name, used in users.items()), ", ")
                clauses.append(np.where(names != "", names + ": " + places, ""))
        return join_texts(clauses or [self.balance_sheet_rows])

    def who(self, chosen: Flags) -> str:
        """Count and list the chosen banks, for a message."""
        return f"{counted(int(chosen.sum()), 'bank')} ({listing(self.ids[chosen], 4)})"

    def doubt(self, check: str, chosen: Flags, detail: str, figure: Figure) -> None:
        """Warn of these banks, if there are any, at the first one's row. `{}` in the detail stands for them."""
        if chosen.any():
            source = self.places(figure)[chosen][0]
            self.returns.remarks.doubts.append(
                Doubt(check, self.ids[chosen][0], detail.format(self.who(chosen)), source)
            )

    def _figure(self, schedule: str, header: str, signed: bool) -> Figure:
        if (schedule, header) not in self._columns:
            return self.nothing()
        if (schedule, header) not in self._figures:
            self._figures[schedule, header] = self._parsed(header, *self._columns[schedule, header], signed)
        return self._figures[schedule, header]

    def _parsed(self, header: str, file: str, text: pd.Series, signed: bool) -> Figure:
        withheld = (text == CONFIDENTIAL).to_numpy(bool)
        numbers = plain_numbers(text.mask(withheld, ""))
        if numbers is None:
            numbers = self._readable_numbers(header, file, text.mask(withheld, "").str.strip())
        values = numbers.to_numpy(float)
        negative = (values < 0) & (not signed)
        if negative.any():
            self._set_aside(header, pd.DataFrame({"amount": values, AT: self._places[file]})[negative])
        figure = Figure(np.where(negative, np.nan, values), withheld, {file: ~np.isnan(values) | withheld})
        self.doubt("confidential cell", withheld, f"{header} is confidential for {{}}, and counts as unknown.", figure)
        return figure

    def _readable_numbers(self, header: str, file: str, text: pd.Series) -> pd.Series:
        readable = text.str.fullmatch(r"-?\d{1,15}(?:\.0*)?")
        wrong = pd.DataFrame({"cell": text.str[:60], AT: self._places[file]})[~readable & (text != "")]
        flag_rows(self.returns.problems, wrong, header, lambda row: f"{row['cell']!r} is not a number", AS_PUBLISHED)
        return text.where(readable).astype(float)

    def _set_aside(self, header: str, negative: pd.DataFrame) -> None:
        if selection_of(self.reading).skip_negative:
            note_negatives(negative["amount"], negative[AT], header, self.returns.remarks)
            return
        fix = negative_fix(self.reading)
        flag_rows(self.returns.problems, negative, header, lambda row: f"{row['amount']:,.0f} is negative", fix)


def join_texts(columns: Iterable[np.ndarray], separator: str = "; ") -> np.ndarray:
    """Bank by bank, the texts that are not empty, joined."""
    by_bank = zip(*(column.tolist() for column in columns), strict=True)
    return np.array([separator.join(filter(None, texts)) for texts in by_bank], object)
