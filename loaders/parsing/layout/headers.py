"""Find a sheet's header, in one row or in several, and give every column a name that a map can use."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from knockon.loaders.parsing.cells.labels import is_error
from knockon.loaders.parsing.cells.periods import (
    choose,
    is_date,
    is_year,
    looks_for_dates,
    periods_of,
    record_date,
    split_date,
)
from knockon.loaders.parsing.cells.values import BLANKS, looks_like_number
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.parsing.sheets.grid import Sheet, header_key
from knockon.model.csvfile import GUARDED
from knockon.model.errors import InputError, listing
from knockon.model.schema import Table

TIER = " / "  # joins the rows of a header: "Assets / Banks"
MOST_TIERS = 4
_UNIT = re.compile(
    r"(?i)(?![kmb]+$)[(\[]?(?:in |en )?(?:(?:[€$£¥%]|eur|usd|gbp|chf|jpy|euros?|'?000s?|[kmb]|mn|mio|mrd|bn|tsd"
    r"|(?:thousand|[mb]illion)s?|of)[ .]*)+[)\]]?"
)


@dataclass(frozen=True)
class Header:
    """`tiers` has each column's cells from the top down, and `names` what it is called: "" if nothing heads it."""

    rows: range
    tiers: dict[int, tuple[str, ...]]
    names: dict[int, str]
    passed_over: frozenset[int] = frozenset()  # the columns of other dates

    @property
    def row(self) -> int:
        """The last row of the header."""
        return self.rows[-1]

    def spellings(self, position: int) -> list[str]:
        """What a column may be called, the fullest first."""
        tiers = self.tiers[position]
        return [TIER.join(tiers[start:]) for start in range(len(tiers))]

    def named(self, name: str) -> list[int]:
        """The columns that a map's name could mean: those so spelt, or else those spelt so but for case and units."""
        spellings = {position: [self.names[position], *self.spellings(position)] for position in self.tiers}
        for spelling in (str, header_key):
            found = [at for at, known in spellings.items() if spelling(name) in filter(None, map(spelling, known))]
            if found:
                return found
        own = {position: self.own_names(position) for position in self.tiers if self.names[position]}
        found = [position for position, known in own.items() if name.casefold() in map(str.casefold, known)]
        # An item's code often stands above its description.
        return found or [at for at, tiers in self.tiers.items() if name.casefold() in map(str.casefold, tiers[:-1])]

    def own_names(self, position: int) -> list[str]:
        """Names for just this column. A repeated header goes by the one before it, or by its number."""
        name = self.names[position]
        counts = Counter(self.names.values())
        alike = [at for at, other in self.names.items() if other == name]
        if len(alike) == 1:
            return [name]
        before = {
            at: next((other for left, other in reversed(self.names.items()) if left < at and counts[other] == 1), "")
            for at in alike
        }
        numbered = f"{name} #{alike.index(position) + 1}"
        if before[position] and list(before.values()).count(before[position]) == 1:
            return [before[position] + TIER + name, numbered]
        return [numbered]

    def listing(self, most: int = 40) -> str:
        """Every column by a name of its own, for a message."""
        return listing((self.own_names(position)[0] for position, name in self.names.items() if name), most)


def header_keys(table: Table) -> set[str]:
    """The keys of a table's column names and their synonyms."""
    return {header_key(name) for column in table.columns for name in (column.name, *column.synonyms)}


def is_unit(text: str) -> bool:
    """Whether it is a unit of money, such as "EUR millions"."""
    return _UNIT.fullmatch(text) is not None


def tidy_top(sheet: Sheet) -> dict[int, list[str]]:
    """The first rows, with plain spaces."""
    return {row: [" ".join(cell.split()) for cell in cells] for row, cells in sheet.top().items()}


def locate_header(sheet: Sheet, keys: Collection[str], wide: bool = False) -> Header:
    """The row with most of the known `keys`, or in a wide table the first full one, with any rows that belong to it."""
    top = sheet.top() if sheet.verbatim else tidy_top(sheet)
    filled = {row: sum(map(bool, cells)) for row, cells in top.items()}
    if not any(filled.values()):
        raise InputError("It is empty", "Give a header row and the rows under it.", file=sheet.name)
    wide_enough = {row: 2 * count > max(filled.values()) for row, count in filled.items()}
    if sheet.verbatim:
        row = min(top)
    elif wide:
        # A matrix leaves its corner blank, so its header may be one cell short.
        row = next(row for row in top if wide_enough[row] or filled[row] >= max(2, max(filled.values()) - 1))
    else:
        known = {row: len({header_key(cell) for cell in cells} & set(keys)) for row, cells in top.items()}
        row = max(top, key=lambda row: (known[row], wide_enough[row]))
    rows = range(row, row + 1) if sheet.verbatim else _tier_rows(top, row, wide)
    header = _header(sheet, top, rows, row, keys)
    if any(filled[above] for above in top if above < header.rows[0]):
        where = f"row {row}" if len(header.rows) == 1 else f"rows {header.rows[0]} to {header.row}"
        sheet.notes.append(f"{sheet.name}: the header is in {where}; the rows above it were left out.")
    return header


def _tier_rows(top: dict[int, list[str]], row: int, wide: bool) -> range:
    first = last = row
    while last - first + 1 < MOST_TIERS and _is_tier_below(top, last, wide):
        last += 1
    while last - first + 1 < MOST_TIERS and _is_tier_above(top, first):
        first -= 1
    return range(first, last + 1)


def _is_tier_below(top: dict[int, list[str]], row: int, wide: bool) -> bool:
    """A row of words over columns of figures, which names no record of its own."""
    cells = top[row]
    below = top.get(row + 1, [])
    lead = next((position for position, cell in enumerate(cells) if cell), 0)
    if not any(below) or below == cells:
        return False
    filled = [position for position, cell in enumerate(below) if cell and cell != cells[position]]
    subdivides = any(not cells[position] or cells.count(cells[position]) > 1 for position in filled)
    if any(below[position].lower() in BLANKS or is_error(below[position]) for position in filled):
        return False
    numbers = [below[position] for position in filled if looks_like_number(below[position])]
    if numbers and not (subdivides and len(numbers) > 1 and all(map(is_date, numbers))):
        return False
    under = [top[later] for later in range(row + 2, row + 8) if later in top]
    over_figures = [position for position in filled if any(looks_like_number(line[position]) for line in under)]
    names_a_record = lead in filled and not wide and lead not in over_figures
    return bool(over_figures) and not (names_a_record and (numbers or not subdivides)) and (subdivides or not wide)


def _is_tier_above(top: dict[int, list[str]], row: int) -> bool:
    """A title stands in the first column alone. A row of the header reaches further."""
    above = top.get(row - 1, [])
    lead = next((position for position, cell in enumerate(top[row]) if cell), 0)
    further = [cell for position, cell in enumerate(above) if cell and position >= max(lead, 1)]
    if len(further) == 1 and above[lead].endswith(":"):
        return False  # such as "Date:" and its value
    return bool(further) and not any(looks_like_number(cell) and not is_date(cell) for cell in further)


def _header(sheet: Sheet, top: dict[int, list[str]], rows: range, main: int, keys: Collection[str]) -> Header:
    lines = [_spread(sheet, top, row, rows) for row in rows]
    if sheet.guarded:
        lines = [[re.sub(GUARDED, r"\1", cell) for cell in line] for line in lines]
    tiers = {}
    plain = {}
    for position, cells in enumerate(zip(*lines, strict=True)):
        parts = list(dict.fromkeys(filter(None, cells)))
        if len(parts) > 1 and is_unit(parts[-1]):
            unit = parts.pop().strip("()[]")
            parts[-1] += f" ({unit})"
        tiers[position] = tuple(parts)
        plain[position] = parts[-1] if parts else ""
    counts = Counter(filter(None, plain.values()))
    # Cells above a header that is whole by itself may be a title, so they come into the names only if need be.
    needs_tiers = rows[-1] > main or max(counts.values(), default=0) > 1
    needs_tiers |= any(name and not top[main][position] for position, name in plain.items())
    needs_tiers |= any(cell and cell == top[main][at] for row in rows if row < main for at, cell in enumerate(top[row]))
    needs_tiers |= any(header_key(TIER.join(parts)) in keys for parts in tiers.values() if len(parts) > 1)
    needs_tiers |= len({part for parts in tiers.values() for part in parts[:-1] if is_date(part)}) > 1
    if not needs_tiers:
        return Header(range(main, main + 1), tiers, plain)
    return Header(rows, tiers, {position: TIER.join(parts) for position, parts in tiers.items()})


def _spread(sheet: Sheet, top: dict[int, list[str]], row: int, rows: range) -> list[str]:
    """An upper cell heads the columns to its right too: as far as it is merged, or else up to the next cell."""
    cells = list(top[row])
    if row == rows[-1]:
        return cells
    merged = any(start in rows for start, _ in sheet.spans)
    reach = -1
    for position, cell in enumerate(top[row]):
        subdivided = any(top[lower][position] not in ("", cell) for lower in rows if lower > row)
        if cell:
            reach = sheet.spans.get((row, position), position if merged or not subdivided else len(cells))
        elif any(top[upper][position] for upper in rows if upper < row) and not merged:
            reach = -1
        elif position <= reach and subdivided:
            cells[position] = cells[position - 1]
    return cells


def of_one_period(
    sheet: Sheet, header: Header, reading: Reading, wanted: Callable[[str], str | None], amount: str | None
) -> Header:
    """Where headers such as "Capital 2023" and "Capital 2024" hold the dates, those of one date, without it.

    `wanted` gives the column that a name stands for. Headers that are nothing but dates hold the column `amount`.
    """
    if not looks_for_dates(sheet, reading):
        return header
    dated = {}
    undated = set()
    for position, parts in header.tiers.items():
        split = [split_date(part) for part in parts]
        label = next((date for _, date in split if date), None)
        rest = tuple(part for part, _ in split if part) or ((amount,) if amount else ())
        spellings = [TIER.join(rest[start:]) for start in range(len(rest))] if label else header.spellings(position)
        column = next(filter(None, map(wanted, spellings)), None)
        if label and not any(map(wanted, filter(lambda name: split_date(name)[1], header.spellings(position)))):
            dated[position] = label, rest, column
        elif label and column and len(parts) == 1 and header_key(parts[0]) == header_key(rest[0]):
            dated[position] = label, rest, column  # the date stands in brackets
        else:
            undated.add(column)
    labels = [label for label, _, column in dated.values() if column and column not in undated]
    if not labels:
        return header
    periods = periods_of(labels, reading, sheet.name)
    several = len(set(periods.values())) > 1
    period = choose(periods, reading, sheet.name, "in its header") if several else periods[labels[0]]
    if several or not is_year(labels[0]):
        record_date(sheet, period)
    tiers = dict(header.tiers)
    names = dict(header.names)
    passed_over = set()
    for position, (label, rest, column) in dated.items():
        if periods.get(label) == period and rest and (column is None or column not in undated):
            tiers[position] = rest
        elif label in periods and periods[label] != period:
            tiers[position] = ()
            passed_over.add(position)
    return replace(header, tiers=tiers, names=names, passed_over=frozenset(passed_over))
