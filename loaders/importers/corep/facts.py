"""What xBRL-CSV and XML have in common: a report names its taxonomy and its entity, and has a fact for each cell."""

import re

import numpy as np
import pandas as pd

from knockon.loaders.importers.corep.taxonomy import TAXONOMIES, Taxonomy
from knockon.loaders.importers.corep.templates import EXEMPT, Filing, column_in, keys_of, money_columns, place_column
from knockon.loaders.parsing.cells.labels import Naming, namings
from knockon.loaders.parsing.places import AT, flag_rows
from knockon.loaders.parsing.selection import selection_of
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.parsing.sums.findings import Findings, Roles
from knockon.loaders.parsing.sums.totals import total_rows
from knockon.loaders.returns import Returns
from knockon.model.errors import InputError, listing

CORRECT_IT = "Ask the reporter to correct it."


def taxonomy_at(entry_point: str, file: str) -> Taxonomy:
    """The taxonomy of a large-exposure return. Any other report is refused, by name."""
    path = re.sub(r"\.(json|xsd)$", "", entry_point.rpartition("/fws/")[2])
    version, _, module = path.rpartition("/mod/")
    if not module.startswith("corep_le"):
        report = f"{version}/{module}".lstrip("/")
        fix = "Leave it out."
        if version.startswith("pillar3"):
            fix = "Leave it out: `knockon import pillar3` reads Pillar 3 packages."
        raise InputError(f"It is a {report} report, not a large-exposure return (corep_le)", fix, file=file)
    version = version.removeprefix("corep/")
    if version not in TAXONOMIES:
        fix = f"knockon knows {listing(TAXONOMIES)}. Give this return as row-and-column tables instead."
        raise InputError(f"Its taxonomy version {version} is not known", fix, file=file)
    return TAXONOMIES[version]


def reporter_and_scope(entity: str, entry_point: str) -> tuple[str, str | None]:
    """The scope follows the reporter's id. In the oldest taxonomy it is in the module's name.

    >>> reporter_and_scope("rs:LEI.CON", "mod/corep_le.json"), reporter_and_scope("LEI", "mod/corep_le_ind.xsd")
    (('LEI', 'CON'), ('LEI', 'IND'))
    """
    reporter, _, scope = entity.rpartition(":")[2].partition(".")
    in_module = re.search(r"corep_le_(con|ind)\b", entry_point)
    if in_module and not scope:
        scope = in_module[1].upper()
    return reporter, scope or None


def time_stamp(name: str) -> str:
    """The time of submission in a file's name, as text that sorts in order."""
    found = re.search(r"_(\d{14,17})(?!\d)", name)
    return found[1].ljust(17, "0") if found else ""


def add_template(filing: Filing, template: int, facts: pd.DataFrame, reading: Reading, returns: Returns) -> None:
    """Lay facts out with a row for each counterparty.

    A fact has the template's keys, a `datapoint` as the file names it, its `column` if known, a `factValue` and `AT`.
    """
    keys = keys_of(template)
    facts = _checked(facts, template, returns)
    values = facts.pivot(index=keys, columns="column", values="value")
    places = facts.pivot(index=keys, columns="column", values=AT).rename(columns=place_column)
    table = pd.concat([values, places, facts.groupby(keys)[AT].first()], axis=1).reset_index()
    if template != 27:
        exempt = column_in(template, EXEMPT)
        table[exempt] = table.get(exempt, np.nan)  # XBRL has no fact where nothing is exempt
        totals = _totals(table, template, reading, returns)
        filing.rows_left_out += int(totals.sum())
        table = table[~totals]
    filing.templates[template] = table


def _checked(facts: pd.DataFrame, template: int, returns: Returns) -> pd.DataFrame:
    """One fact for each cell, with its `value`: text in C 27.00, and an amount in the others."""
    problems = returns.problems
    unknown = facts[facts["column"].isna()]
    flag_rows(problems, unknown, "datapoint", lambda row: f"{row['datapoint']} is not in C {template}.00", CORRECT_IT)
    facts = facts.dropna(subset="column").astype({"column": int})

    is_money = facts["column"].isin(money_columns(template))
    amounts = pd.to_numeric(facts["factValue"].where(is_money), errors="coerce").astype(float)
    wrong = is_money & facts["factValue"].notna() & ~np.isfinite(amounts)
    flag_rows(problems, facts[wrong], "factValue", lambda row: f"{row['factValue']!r} is not a number", CORRECT_IT)
    facts = facts.assign(value=facts["factValue"] if template == 27 else amounts)

    cell = [*keys_of(template), "column"]
    facts = facts.drop_duplicates([*cell, "value"])
    again = facts.duplicated(cell)
    flag_rows(problems, facts[again], "factValue", lambda row: f"{row['datapoint']} has two values", CORRECT_IT)
    return facts[~again]


def _totals(table: pd.DataFrame, template: int, reading: Reading, returns: Returns) -> np.ndarray:
    """Flags for the totals that came along from a spreadsheet. In a filing, only a code's name can show one."""
    keys = keys_of(template)
    if not any((namings(table[key]) == Naming.TOTAL).any() for key in keys):
        return np.zeros(len(table), bool)
    figures = [column for column in money_columns(template) if column in table]
    rows = table[[*keys, *figures, AT]].rename(columns=str)
    roles = Roles(keys, [], list(map(str, figures)), by_arithmetic=False)
    return total_rows(rows, roles, Findings(selection_of(reading), returns.notes, returns.remarks, returns.problems))
