"""COREP large exposures (C 27.00, C 28.00, C 29.00) from many reporters, as one network."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from knockon.loaders.importers.corep.filings import Filing, read_filings
from knockon.loaders.importers.declaration import Importer
from knockon.loaders.parsing.cells.set_aside import note_negatives
from knockon.loaders.parsing.cells.values import one_date
from knockon.loaders.parsing.selection import negative_fix, selection_of
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.parsing.tables import AT, flag_rows
from knockon.loaders.returns import Returns
from knockon.model.errors import InputError, counted, listing
from knockon.model.parameters import Parameters, option
from knockon.model.wording import figure

# Columns of C 28.00, from Annex VIII of Regulation (EU) 2021/451.
MEASURES = {"after-crm": 330, "before-crm": 210, "original": 40}
INSTRUMENTS = {  # direct and indirect original exposures, then what substitution takes off them
    "debt": ((60, 120), (240,)),
    "equity": ((70, 130), (250,)),
    "derivatives": ((80, 140), (260,)),
    "off-balance-sheet": ((90, 100, 110, 150, 160, 170), (270, 280, 290)),
    "underlying": ((180,), ()),
}
UNITS = {"units": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}


@dataclass(frozen=True)
class CorepOptions(Parameters):
    measure: str = option(
        "after-crm",
        "The exposure after exemptions and credit risk mitigation (column 330), before them (210), or original (040).",
        choices=tuple(MEASURES),
    )
    level: str = option(
        "group", "Lend to groups (C 28.00), or split them into their members (C 29.00).", choices=("group", "member")
    )
    period: str | None = option(None, "The reference date. Needed where the returns have several.")
    scope: str | None = option(
        None, "Consolidated or individual returns, where both are filed.", choices=("CON", "IND")
    )
    reporter: str | None = option(None, "The reporter's id, for tables that do not name it.")
    to_unit: str | None = option(None, "Convert the amounts, which are filed in units, to this.", choices=tuple(UNITS))


def read_corep(path: Path, options: CorepOptions, reading: Reading) -> Returns:
    """Large-exposure returns, as xBRL-CSV packages or as tables in CSV or Excel."""
    returns = Returns(facts={"unit": options.to_unit or "units"})
    filings = _current(read_filings(path, options.reporter, reading, returns), options, reading, returns)
    described = []
    for filing in filings:
        exposures = _exposures(filing, options, reading, returns)
        returns.add("exposures", exposures.assign(amount=exposures["amount"] / UNITS[returns.facts["unit"]]))
        read = sum(map(len, filing.templates.values()))
        returns.files.append(
            {"file": filing.name, "table": "exposures", "rows_read": read, "rows_used": exposures[AT].nunique()}
        )
        described += _counterparties(filing)
    reporters = pd.DataFrame({"id": [filing.reporter for filing in filings], AT: [filing.name for filing in filings]})
    known = pd.concat([reporters, *described], ignore_index=True)
    if "name" in known:
        spellings = known[known["id"].str.len() != 20].dropna(subset="name").groupby("id")["name"].nunique()
        if (spellings > 1).any():
            returns.notes.append(
                f"Reporters give different names to the national codes {listing(spellings.index[spellings > 1])}. "
                "Each code is taken as one counterparty: check that it is."
            )
    returns.counterparties = known.groupby("id", as_index=False).first()
    returns.tables["institutions"] = returns.counterparties[returns.counterparties["id"].isin(reporters["id"])]
    returns.assumptions.append(
        f"Exposures are large exposures, {options.measure} (C 28.00, column {MEASURES[options.measure]:03}), shared "
        "among layers in proportion to the original exposure by instrument. Smaller exposures are not reported."
    )
    return returns


def _current(filings: list[Filing], options: CorepOptions, reading: Reading, returns: Returns) -> list[Filing]:
    """One filing a reporter: of the chosen date and scope, and the latest submitted."""
    period = options.period and one_date(options.period, reading, "--period")
    chosen = [f for f in filings if period in (None, f.date) or f.date is None]
    chosen = [f for f in chosen if options.scope in (None, f.scope) or f.scope is None]
    if not chosen:
        present = sorted({f"{filing.date} {filing.scope or ''}".strip() for filing in filings})
        raise InputError("No return has that date and scope", f"There are returns for: {listing(present)}.")
    if len(chosen) < len(filings):
        returns.notes.append(f"Left out {counted(len(filings) - len(chosen), 'return')} of another date or scope.")
    for fact, fix in (
        ("date", "Choose one with --period, or give --all-periods."),
        ("currency", "Convert them, or import them apart."),
    ):
        values = sorted({value for filing in chosen if (value := getattr(filing, fact))})
        if len(values) > 1:
            raise InputError(
                f"The returns differ in {fact}: {listing(values)}", fix, periods=values if fact == "date" else ()
            )
        returns.facts |= {fact: values[0]} if values else {}
    by_reporter = defaultdict(list)
    for filing in chosen:
        by_reporter[filing.reporter].append(filing)
    current = []
    for reporter, filed in sorted(by_reporter.items()):
        *earlier, last = sorted(filed, key=lambda filing: filing.submitted)
        if len({filing.scope for filing in filed} - {None}) > 1:
            returns.problems.add(f"{reporter} files both consolidated and individual returns", "Give --scope.")
        elif earlier and (not earlier[0].submitted or earlier[-1].submitted == last.submitted):
            cause = f"{reporter} has several returns ({listing(f.name for f in filed)}), and their order is not clear"
            returns.problems.add(cause, "Remove the earlier ones, or keep the time stamps in the packages' names.")
        elif earlier:
            returns.notes.append(f"{last.name} replaces {listing(filing.name for filing in earlier)}.")
        if 28 not in last.templates:
            if 29 in last.templates:
                returns.problems.add("It has C 29.00 but no C 28.00", "Add C 28.00.", file=last.name)
            returns.notes.append(f"{reporter} reports no large exposures.")
        current.append(last)
    return current


def _exposures(filing: Filing, options: CorepOptions, reading: Reading, returns: Returns) -> pd.DataFrame:
    rows = _measured(filing, 28, options, reading, returns)
    if options.level == "member":
        rows = _split_groups(rows, _measured(filing, 29, options, reading, returns), returns)
    own = rows["code"] == filing.reporter
    if own.any():
        amount = figure(rows["amount"][own].sum())
        returns.notes.append(f"Left out {amount} that {filing.reporter} reports on its own group.")
    rows = rows[~own]
    layers = (
        rows[[*INSTRUMENTS, "unspecified"]].mul(rows["amount"], axis=0).assign(borrower=rows["code"], **{AT: rows[AT]})
    )
    long = layers.melt(["borrower", AT], var_name="layer", value_name="amount")
    return long[long["amount"] > 0].assign(lender=filing.reporter)


def _measured(filing: Filing, template: int, options: CorepOptions, reading: Reading, returns: Returns) -> pd.DataFrame:
    """A row a counterparty: its amount, and each layer's share of it."""
    keys = ["code", "group"] if template == 29 else ["code"]
    table = filing.templates.get(template, pd.DataFrame(columns=[*keys, AT]))

    def cells(*codes: int) -> pd.Series:
        shifted = [code + 10 * (template - 28) for code in codes]
        return table.reindex(columns=shifted).astype(float).sum(axis=1, min_count=1)

    column, problems = f"{MEASURES[options.measure] + 10 * (template - 28):03}", returns.problems
    amount = cells(MEASURES[options.measure])
    if amount.isna().all() and len(table):
        problems.add(f"C {template}.00 has no column {column}", "Choose another --measure.", file=filing.name)
    elif amount.isna().any():
        returns.notes.append(
            f"{filing.name}: column {column} is blank, so zero, for {listing(table['code'][amount.isna()])}."
        )
    negative = amount < 0
    if selection_of(reading).skip_negative:
        note_negatives(amount[negative], table[AT][negative], f"column {column}", returns.remarks)
        amount = amount.mask(negative, 0)
    else:
        fix = negative_fix(reading)
        flag_rows(problems, table[negative], column, lambda row: f"{row['code']} has a negative exposure", fix)
    flag_rows(
        problems, table[table.duplicated(keys)], "010", lambda row: f"{row['code']} appears twice", "Keep one row."
    )
    gross = pd.DataFrame({layer: cells(*codes).fillna(0) for layer, (codes, _) in INSTRUMENTS.items()})
    cover = pd.DataFrame({layer: cells(*codes).fillna(0).abs() for layer, (_, codes) in INSTRUMENTS.items()})
    net = (gross - cover).clip(lower=0) if options.measure == "after-crm" else gross
    weights = net.where(net.sum(axis=1) > 0, gross, axis=0).clip(lower=0)
    weights["unspecified"] = (weights.sum(axis=1) == 0).astype(float)
    shares = weights.div(weights.sum(axis=1), axis=0)
    return pd.concat([table[[*keys, AT]], shares], axis=1).assign(amount=amount.fillna(0))


def _split_groups(groups: pd.DataFrame, members: pd.DataFrame, returns: Returns) -> pd.DataFrame:
    """Members replace their group. What they leave unexplained stays on the group."""
    stray = members[~members["group"].isin(groups["code"])]
    flag_rows(returns.problems, stray, "020", lambda row: f"The group {row['group']} is not in C 28.00", "Add it.")
    detailed = groups["code"].map(members.groupby("group")["amount"].sum()).fillna(0).astype(float)
    rest = groups["amount"] - detailed
    flag_rows(
        returns.problems,
        groups[rest < -0.01 * groups["amount"]],
        "010",
        lambda row: f"The members of {row['code']} in C 29.00 add up to more than the group",
        "Correct the return, or use --level=group.",
    )
    again = members.duplicated("code")
    if again.any():
        returns.notes.append(f"Counted once, though in several groups: {listing(members['code'][again])}.")
    remainder = groups.assign(amount=np.where(rest > 1e-9 * groups["amount"], rest, 0.0))
    return pd.concat([remainder, members[~again].drop(columns="group")], ignore_index=True)


def _counterparties(filing: Filing) -> list[pd.DataFrame]:
    found = []
    if 27 in filing.templates:
        table = filing.templates[27].reindex(columns=["code", 21, 40, AT]).astype("str")
        country = table[40].str.replace("^.*:", "", regex=True)
        found.append(pd.DataFrame({"id": table["code"], "name": table[21], "country": country, AT: table[AT]}))
    if 29 in filing.templates:
        members = filing.templates[29]
        found += [members[["group", AT]].assign(id=members[key]) for key in ("code", "group")]
    return found


IMPORTER = Importer(CorepOptions, read_corep, "filings/ --with capital.csv --as q2")
