"""The importers. One entry gives `knockon import NAME`, its options, and a step of a study file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from knockon.loaders.corep import CorepOptions, read_corep
from knockon.loaders.eba import EbaOptions, read_eba
from knockon.loaders.files import Reading
from knockon.loaders.folder import read_tables
from knockon.loaders.fry15 import Fry15Options, read_fry15
from knockon.loaders.mapping import read_mapped
from knockon.loaders.matrix import MatrixOptions, check_orientation, read_matrix
from knockon.loaders.returns import Returns
from knockon.model.parameters import Parameters, option
from knockon.model.system import System


@dataclass(frozen=True)
class Importer:
    options: type[Parameters]
    read: Callable[..., Returns]  # from a path, the options and a `Reading`
    example: str
    check: Callable[[System, Any], None] = lambda system, options: None  # once all sources are joined
    takes_roster: bool = False  # `read` takes a fourth argument: the ids of the first table given --with


@dataclass(frozen=True)
class TablesOptions(Parameters):
    map: dict[str, Any] | None = option(None, "A TOML file that maps any other return to the tables.", document=True)


def read_any(path: Path | Mapping[str, pd.DataFrame], options: TablesOptions, reading: Reading) -> Returns:
    """The input tables, from a folder, archive or workbook; or any other return, with --map."""
    if options.map is not None and isinstance(path, Path):
        return read_mapped(path, options.map, reading)
    return read_tables(path, reading)


IMPORTERS = {
    "tables": Importer(TablesOptions, read_any, "returns/ --as q2"),
    "eba": Importer(EbaOptions, read_eba, "eba-2025/ --period 2025-06 --as eba"),
    "corep": Importer(CorepOptions, read_corep, "filings/ --with capital.csv --as q2"),
    "fry15": Importer(Fry15Options, read_fry15, "fry15.csv --with capital.csv --as us"),
    "matrix": Importer(
        MatrixOptions, read_matrix, "matrix.xlsx --rows lenders --with banks.csv --as q2", check_orientation, True
    ),
}
