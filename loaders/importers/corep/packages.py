"""A large-exposure return from an xBRL-CSV report package."""

import pandas as pd

from knockon.loaders.importers.corep.facts import add_template, reporter_and_scope, taxonomy_at, time_stamp
from knockon.loaders.importers.corep.taxonomy import Taxonomy
from knockon.loaders.importers.corep.templates import TEMPLATES, Filing
from knockon.loaders.parsing.cells.values import one_date
from knockon.loaders.parsing.sheets.files import File, Reading
from knockon.loaders.parsing.sheets.opening import Sheet, read_sheets
from knockon.loaders.parsing.tables import header_keys, read_table
from knockon.loaders.parsing.xbrl_csv import ASK_AGAIN, entry_point_of
from knockon.loaders.returns import Returns
from knockon.model.errors import InputError, listing
from knockon.model.schema import Column, Table

_PARAMETERS = Table("parameters", (Column("name", "id", True), Column("value", "text")))
_INDICATORS = Table("indicators", (Column("templateID", "id", True), Column("reported", "flag")))

Files = dict[str, File]  # those beside report.json, by their names in lower case


def read_package(root: str, files: Files, reading: Reading, returns: Returns) -> Filing:
    """The return in the folder `root`, which holds report.json."""
    name = root.split("/reports/")[0]
    if ".zip/" in root:
        name = name.rsplit("/", 1)[0]
    entry_point = entry_point_of(name, files)
    taxonomy = taxonomy_at(entry_point, name)
    parameters = _parameters(name, files)
    reporter, scope = reporter_and_scope(parameters["entityID"], entry_point)
    date = one_date(parameters["refPeriod"], Reading(), "refPeriod")
    currency = parameters["baseCurrency"].rpartition(":")[2]
    filing = Filing(name, reporter, date, currency, scope, time_stamp(root))

    filed = _filing_indicators(name, files)
    for template in TEMPLATES:
        file = f"c_{template}.00.csv"
        is_filed = filed.get(f"C_{template}.00")
        if file not in files and not (template == 28 and is_filed):
            continue
        facts = _facts(name, files, template, taxonomy)
        if is_filed is False and len(facts):
            raise InputError(f"{file} holds figures but is marked as not filed", "Ask the reporter.", file=name)
        add_template(filing, template, facts, reading, returns)
    return filing


def _parameters(name: str, files: Files) -> pd.Series:
    table = _table(name, files, "parameters.csv", _PARAMETERS).astype("str")
    parameters = table.set_index("name")["value"].dropna()
    missing = [key for key in ("entityID", "refPeriod", "baseCurrency") if key not in parameters]
    if missing:
        raise InputError(f"Its parameters lack {listing(missing)}", ASK_AGAIN, file=name)
    return parameters


def _filing_indicators(name: str, files: Files) -> dict[str, bool]:
    """Whether each template is filed, where the package says."""
    if "filingindicators.csv" not in files:
        return {}
    table = _table(name, files, "filingindicators.csv", _INDICATORS)
    table = table.reindex(columns=_INDICATORS.names).dropna()
    return {row.templateID: bool(row.reported) for row in table.itertuples()}


def _facts(name: str, files: Files, template: int, taxonomy: Taxonomy) -> pd.DataFrame:
    file = f"c_{template}.00.csv"
    keys = {taxonomy.client: "code"}
    if template == 29:
        keys[taxonomy.group] = "group"
    ids = [Column(key, "id", True) for key in ("datapoint", *keys)]
    layout = Table(file, (*ids, Column("factValue", "text")))
    facts = _table(name, files, file, layout).astype("str").rename(columns=keys)
    if "factValue" not in facts:
        raise InputError("There is no column factValue", ASK_AGAIN, file=f"{name}/{file}")
    columns = {f"dp{point.id}": point.column for point in taxonomy.datapoints[template]}
    return facts.assign(column=facts["datapoint"].map(columns))


def _table(name: str, files: Files, file: str, layout: Table) -> pd.DataFrame:
    if file not in files:
        raise InputError(f"It has no {file}", ASK_AGAIN, file=name)
    (sheet,) = read_sheets(files[file], Reading(), header_keys(layout))
    return read_table(Sheet(f"{name}/{file}", sheet.title, sheet.cells, None, ","), layout, Reading())
