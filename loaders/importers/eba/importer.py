"""`import eba`: the transparency exercises and the EU-wide stress tests."""

from collections import Counter
from pathlib import Path

import pandas as pd

from knockon.loaders.importers.declaration import Importer
from knockon.loaders.importers.eba.banks import institutions
from knockon.loaders.importers.eba.books import holdings, loan_books
from knockon.loaders.importers.eba.dictionary import read_dictionary
from knockon.loaders.importers.eba.figures import BANK, read_figures
from knockon.loaders.importers.eba.metadata import read_metadata
from knockon.loaders.importers.eba.options import EbaOptions
from knockon.loaders.importers.eba.stress import add_shock, starting_point
from knockon.loaders.importers.pillar3.importer import add_pillar3
from knockon.loaders.importers.pillar3.options import Pillar3Options
from knockon.loaders.importers.unused import mark_unused
from knockon.loaders.parsing.sheets.files import TABLE_SUFFIXES, Reading, files_in
from knockon.loaders.parsing.sheets.opening import header_key
from knockon.loaders.returns import Returns
from knockon.model.errors import InputError

FILES_OF_FIGURES = ("troth", "trcre", "trsov", "traoth")


def read_eba(path: Path, options: EbaOptions, reading: Reading) -> Returns:
    """The EBA's transparency or stress-test files, in EUR millions."""
    returns = Returns(facts={"currency": "EUR", "unit": "millions"}, settled=True)
    files = [file for file in files_in(path) if file.suffix in TABLE_SUFFIXES]
    wanted = [file for file in files if header_key(file.stem).startswith(FILES_OF_FIGURES)]
    if not wanted:
        raise InputError("There is no tr_oth, tr_cre or TRA_OTH file", "Give the folder of the EBA's files.", file=path)
    figures = read_figures(wanted, read_dictionary(files, reading, returns), reading, returns)
    start, period = starting_point(figures, options, returns)
    if start.rows["Amount"].isna().all():
        raise InputError(f"The files hold no amount for {period[:7]}", "Check the column Amount.", file=path)
    metadata = read_metadata(files, pd.Index(start.rows[BANK].unique()), reading, returns)

    returns.facts["date"] = period
    returns.tables["institutions"] = institutions(start, period, metadata, returns)
    returns.tables["loan_books"] = loan_books(start, returns)
    returns.tables["holdings"] = holdings(start, metadata, returns)
    if figures.rows["Scenario"].notna().any():
        add_shock(figures, start, period, options, returns)
    used = Counter(figures.used.values())
    for record in returns.files:
        if record["table"] == "institutions":
            record["rows_used"] = used[str(record["file"])]
    mark_unused(returns.remarks)
    if options.pillar3 is not None:
        conversion = Pillar3Options(rates=options.rates, filed_in=options.filed_in)
        add_pillar3(returns, Path(options.pillar3), conversion, reading)
    return returns


IMPORTER = Importer(EbaOptions, read_eba, "eba-2025/ --period 2025-06 --as eba", gives_shock=True)
