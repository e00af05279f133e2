"""A `System` as a folder of input tables that reads back as the same system."""

from pathlib import Path

import tomli_w

from knockon.loaders.importers.folder import FACTS
from knockon.loaders.parsing.sheets.own_files import checksum_line
from knockon.model.csvfile import write_csv
from knockon.model.errors import InputError, listing
from knockon.model.notes import tags_of
from knockon.model.schema import SYSTEM_TABLES
from knockon.model.system import System


def check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse a place at which input tables cannot be written, or would replace others."""
    if folder.is_file():
        raise InputError("This is a file", "Name a folder for the tables.", file=folder)
    present = [path for table in SYSTEM_TABLES for path in sorted(folder.glob(f"{table.name}.*"))]
    if present and not overwrite:
        fix = "Choose another folder, or give --overwrite."
        raise InputError(f"It already holds {listing(path.name for path in present)}", fix, file=folder)


def write_system(system: System, folder: Path, overwrite: bool = False) -> None:
    """system.toml ends with each table's checksum. While that holds, the table is read back with no guessing."""
    check_folder(folder, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    checksums = ""
    for name, frame in system.tables.items():
        if len(frame):
            write_csv(frame, folder / f"{name}.csv")
            checksums += checksum_line(folder / f"{name}.csv")
        else:
            (folder / f"{name}.csv").unlink(missing_ok=True)
    facts = {name: value for name in FACTS if (value := getattr(system, name))}
    facts["notes"] = list(map(str, system.notes))
    if system.notes:
        facts["note_tags"] = tags_of(system.notes)
    (folder / "system.toml").write_text(tomli_w.dumps(facts) + checksums, "utf-8")
