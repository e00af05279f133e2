"""Find the large-exposure filings at a path: xBRL-CSV packages, XBRL instances in XML, and tables."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath

from knockon.loaders.importers.corep.instances import is_instance, read_instance
from knockon.loaders.importers.corep.packages import read_package
from knockon.loaders.importers.corep.sheets import read_tables
from knockon.loaders.importers.corep.templates import TEMPLATES, Filing
from knockon.loaders.parsing.sheets.files import TABLE_SUFFIXES, File, Reading, file_at, files_in, members
from knockon.loaders.returns import Returns
from knockon.model.errors import InputError

__all__ = ["TEMPLATES", "Filing", "read_filings"]


def read_filings(path: Path, reporter: str | None, reading: Reading, returns: Returns) -> list[Filing]:
    """Every return in a file, folder or archive. `reporter` is for tables that name none."""
    files = _unpacked(path)
    roots = [file.name.removesuffix("report.json") for file in files if PurePosixPath(file.name).name == "report.json"]
    homes = tuple(root.removesuffix("reports/") for root in roots)
    loose = [file for file in files if not file.name.startswith(homes)]

    readers: list[Callable[[Reading, Returns], Filing]] = []
    for root in roots:
        inside = {file.name.removeprefix(root).lower(): file for file in files if file.name.startswith(root)}
        named = root if "/" in root.rstrip("/") else f"{path.name}/{root}"
        readers.append(partial(read_package, named, inside))
    readers += [partial(read_instance, file) for file in _instances(loose, roots, returns)]

    filings = []
    for read in readers:
        try:
            filings.append(read(reading, returns))
        except InputError as error:
            returns.problems.absorb(error)
    filings += read_tables([file for file in loose if file.suffix in TABLE_SUFFIXES], reporter, reading, returns)
    returns.problems.raise_any()
    if not filings:
        fix = "Give xBRL-CSV packages, .xbrl files, or tables whose file or sheet is named like C 28.00."
        raise InputError("No large-exposure return was found", fix, file=path)
    return filings


def _unpacked(path: Path) -> list[File]:
    files = files_in(path, deep=True) if path.is_dir() else [file_at(path)]
    for _ in range(2):  # packages may come bundled in one more archive
        files = [inner for file in files for inner in (members(file) if file.suffix == ".zip" else [file])]
    return files


def _instances(files: list[File], roots: list[str], returns: Returns) -> Iterator[File]:
    """A package that was converted from an instance keeps its name, and only one of the two may count."""
    packages = {PurePosixPath(root.removesuffix("reports/")).name.removesuffix(".zip") for root in roots}
    for file in files:
        if not is_instance(file):
            if file.suffix == ".xml":
                returns.notes.append(f"{file.name} is not an XBRL instance, and was not read.")
        elif file.stem in packages:
            returns.notes.append(f"{file.name} was not read, since there is an xBRL-CSV package of the same name.")
        else:
            yield file
