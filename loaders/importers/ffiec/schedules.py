"""The files of a bulk download: which schedule each holds, and its cells."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from operator import itemgetter
from pathlib import Path, PurePosixPath

import pandas as pd

from knockon.loaders.parsing.cells.periods import choose
from knockon.loaders.parsing.selection import selection_of
from knockon.loaders.parsing.sheets.files import File, Reading, decode, files_in, members
from knockon.model.errors import InputError, listing

ID = "IDRSSD"
PANEL = "POR"  # the panel of reporters, which is no schedule but is laid out as one
AS_PUBLISHED = "Give the file as the FFIEC publishes it."
_NAME = re.compile(
    r"(?:Schedule|Bulk)[ _](?P<schedule>[A-Z]+)[ _](?P<date>\d{8})[ _]?"
    r"(?:\((?P<number>\d\d?)[ _]of[ _](?P<count>\d\d?)\))?\.txt(?:\.gz)?$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Part:
    """A wide schedule comes in several files, each with some of its columns."""

    file: File
    schedule: str
    date: str
    number: int
    count: int


@dataclass(frozen=True)
class Cells:
    """The wanted columns of one file as text, and the row of each bank, by RSSD number."""

    file: str
    text: pd.DataFrame
    rows: pd.Series


def find_parts(path: Path, reading: Reading) -> list[Part]:
    """The parts of one date, in a zip archive, or in a folder of archives or of their contents."""
    files = files_in(path, deep=True)
    files += [member for file in files if file.suffix == ".zip" for member in members(file)]
    parts = [part for file in files if (part := _part(file))]
    if not parts:
        fix = (
            "Give the FFIEC's zip of 'Call Reports -- Single Period', tab delimited, or the folder that it unpacks to."
        )
        raise InputError("No file is named like 'FFIEC CDR Call Schedule RC 06302025.txt'", fix, file=path)
    dates = sorted({part.date for part in parts})
    if len(dates) > 1 and selection_of(reading).period is None:
        fix = "Import one with --period, or each with --all-periods."
        raise InputError(f"It holds call reports for {listing(dates, 24)}", fix, file=path, periods=dates)
    if len(dates) > 1:
        dates = [choose({date: date for date in dates}, reading, path.name, "in the names of its files")]
    return _each_once([part for part in parts if part.date == dates[0]])


def _part(file: File) -> Part | None:
    found = _NAME.search(file.name)
    if found is None:
        return None
    try:
        date = datetime.strptime(found["date"], "%m%d%Y").date().isoformat()
    except ValueError as error:
        raise InputError(f"{found['date']} is not a date like 06302025", AS_PUBLISHED, file=file.name) from error
    return Part(file, found["schedule"].upper(), date, int(found["number"] or 1), int(found["count"] or 1))


def _each_once(parts: list[Part]) -> list[Part]:
    """An archive often lies beside its contents. But banks amend their reports, so two downloads can differ."""
    first: dict[tuple[str, int], Part] = {}
    for part in parts:
        other = first.setdefault((part.schedule, part.number), part)
        if other is not part and other.file.read() != part.file.read():
            cause = f"It differs from {other.file.name}, which has the same schedule and date"
            raise InputError(cause, "Name just one of the downloads.", file=part.file.name)
    # A file's own name has its schedule and date, so a source needs no more.
    return [replace(part, file=replace(part.file, name=PurePosixPath(part.file.name).name)) for part in first.values()]


def read_cells(file: File, wanted: Collection[str], reading: Reading, notes: list[str]) -> Cells:
    """The columns of these names. The FFIEC puts no quotation marks around text, so one in a cell means nothing."""
    lines = re.split(r"\r\n?|\n", decode(file.read(), file.name, reading, notes).decode())
    header = [name.strip('" ') for name in lines[0].split("\t")]
    if header[0] != ID:
        raise InputError(f"Its header does not start with {ID} and a tab", AS_PUBLISHED, file=file.name, row=1)
    positions = [0, *(position for position, name in enumerate(header) if name in wanted)]
    names = pd.Index([header[position] for position in positions])
    if names.has_duplicates:
        raise InputError(f"{listing(names[names.duplicated()])} heads two columns", AS_PUBLISHED, file=file.name, row=1)
    pick = itemgetter(*positions)
    records = {row: pick(cells) for row, cells in _records(lines, header, positions[-1], file.name)}
    text = pd.DataFrame(list(records.values()), columns=names, dtype="str")
    ids = pd.Index(text.pop(ID).str.strip('" '))
    rows = pd.Series(list(records), ids, dtype=int)
    for wrong, cause in ((~ids.str.fullmatch("[0-9]+"), "is not an RSSD number"), (ids.duplicated(), "appears twice")):
        if wrong.any():
            where = {"file": file.name, "row": int(rows[wrong].iloc[0]), "column": ID}
            raise InputError(f"{ids[wrong][0][:60]!r} {cause}", AS_PUBLISHED, **where)  # type: ignore[arg-type]
    return Cells(file.name, text.set_axis(ids), rows)


def _records(lines: list[str], header: list[str], last_wanted: int, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each bank's row number and cells. The banks' free text, which follows the figures, can hold tabs and breaks."""
    free_text = next((at for at, code in enumerate(header) if code.startswith("TE") and at > last_wanted), None)
    to_come = 0  # cells of the last record that stand on further lines
    row = 1
    for row, line in enumerate(lines[1:], 2):
        cells = line.split("\t")
        if to_come > 0 and len(cells) - 1 <= to_come:
            to_come -= len(cells) - 1
        elif not line.strip() or (row == 2 and not cells[0]):
            continue  # the second row has the items' labels
        elif len(cells) == len(header) or (free_text is not None and len(cells) > free_text):
            to_come = len(header) - len(cells)
            yield row, cells
        else:
            cause = f"It has {len(cells):,} cells, and the header has {len(header):,}"
            raise InputError(cause, AS_PUBLISHED, file=name, row=row)
