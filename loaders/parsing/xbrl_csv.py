"""The EBA's xBRL-CSV report packages, whatever their module: who reports, for which date, and the facts."""

import csv
import io
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from knockon.loaders.parsing.cells.values import parse_date
from knockon.loaders.parsing.sheets.files import File, Reading, decode, members
from knockon.model.errors import InputError, listing

ASK_AGAIN = "Ask for the package again."
_REPORT = "report.json"
_MOST_NESTED = 2  # packages may come bundled in one more archive


@dataclass(frozen=True)
class Package:
    """One entity's report of one module for one date. Amounts are in units of its currency."""

    name: str
    framework: str  # with its version, such as pillar3/4.1
    module: str  # such as codis
    entity: str
    scope: str  # CON for a group, IND for an entity alone, or blank
    date: str
    currency: str | None
    submitted: str  # the time in its name, as text that sorts in order, or blank
    files: dict[str, File]  # by their names in lower case

    def records(self, file: str, *columns: str) -> list[tuple[str, dict[str, str]]]:
        """Each row of one of its tables, with its file and row. A table that it lacks has none."""
        return _records(self.name, self.files, file, columns)

    def withdrawn(self) -> set[str]:
        """The templates that it marks as not filed, in lower case."""
        indicators = self.records("filingindicators.csv", "templateID", "reported")
        return {row["templateID"].lower() for _, row in indicators if row["reported"].lower() in ("false", "0")}


def packages_in(files: list[File], path: Path) -> Iterator[Package | InputError]:
    """Each package among the files found at `path`, zipped or not. One that cannot be opened gives its error."""
    loose = []
    for file in files:
        if file.suffix == ".zip":
            yield from _in_archive(file, _MOST_NESTED)
        else:
            loose.append(file)
    yield from _unzipped(loose, path.name)


def _in_archive(archive: File, depth: int) -> Iterator[Package | InputError]:
    try:
        files = members(archive)
    except InputError as error:
        yield error
        return
    inner = [file for file in files if file.suffix == ".zip"] if depth > 1 else []
    for file in inner:
        yield from _in_archive(file, depth - 1)
    found = list(_unzipped(files, archive.name))
    if not found and not inner:
        yield InputError(f"It has no {_REPORT}, so it is no xBRL-CSV package", ASK_AGAIN, file=archive.name)
    yield from found


def _unzipped(files: list[File], container: str) -> Iterator[Package | InputError]:
    folders: dict[str, dict[str, File]] = {}
    for file in files:
        folder, _, name = file.name.rpartition("/")
        folders.setdefault(folder, {})[name.lower()] = file
    reports = {folder: inside for folder, inside in folders.items() if _REPORT in inside}
    for folder, inside in reports.items():
        home = re.sub(r"/?reports$", "", folder)
        is_the_archive = len(reports) == 1 and container.lower().endswith(".zip")
        try:
            yield _package(container if is_the_archive or not home else home, folder, inside)
        except InputError as error:
            yield error


def entry_point_of(name: str, files: dict[str, File]) -> str:
    """The address that names a package's taxonomy and module."""
    try:
        return str(json.loads(files[_REPORT].read().decode("utf-8-sig"))["documentInfo"]["extends"][0])
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"Its {_REPORT} names no taxonomy", ASK_AGAIN, file=name) from error


def _package(name: str, folder: str, files: dict[str, File]) -> Package:
    entry_point = entry_point_of(name, files)
    framework, _, module = entry_point.rpartition("/fws/")[2].removesuffix(".json").rpartition("/mod/")
    stated = {row["name"]: row["value"] for _, row in _records(name, files, "parameters.csv", ("name", "value"))}
    if missing := [key for key in ("entityID", "refPeriod") if not stated.get(key)]:
        raise InputError(f"Its parameters lack {listing(missing)}", ASK_AGAIN, file=name)
    date = parse_date(stated["refPeriod"])
    if date is None:
        raise InputError(f"Its refPeriod {stated['refPeriod']!r} is not a date", ASK_AGAIN, file=name)
    entity, _, scope = stated["entityID"].rpartition(":")[2].partition(".")
    currency = stated.get("baseCurrency", "").rpartition(":")[2] or None
    stamps = re.findall(r"_(\d{14,17})(?!\d)", f"{name}/{folder}")
    submitted = stamps[-1].ljust(17, "0") if stamps else ""
    return Package(name, framework, module, entity, scope, date, currency, submitted, files)


def _records(
    package: str, files: dict[str, File], file: str, columns: tuple[str, ...]
) -> list[tuple[str, dict[str, str]]]:
    """The standard fixes the dialect, so there is no layout to guess, and a thousand packages read in moments."""
    if file not in files:
        return []
    name = f"{package}/{file}"
    text = decode(files[file].read(), name, Reading(), []).decode()
    try:
        header, *rows = [[cell.strip() for cell in row] for row in csv.reader(io.StringIO(text, newline=""))] or [[]]
    except csv.Error as error:
        raise InputError(f"It is not CSV ({error})", ASK_AGAIN, file=name) from error
    if missing := [column for column in columns if column not in header]:
        raise InputError(f"Its header lacks {listing(missing)}", ASK_AGAIN, file=name)
    records = []
    for number, row in enumerate(rows, 2):
        if any(row[len(header) :]):
            raise InputError("It has more cells than the header", ASK_AGAIN, file=name, row=number)
        if any(row):
            padded = [*row, *[""] * len(header)]
            records.append((f"{name}, row {number}", dict(zip(header, padded, strict=False))))
    return records
