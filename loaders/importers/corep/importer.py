"""COREP large exposures (C 27.00, C 28.00, C 29.00) from many reporters, as one network."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from knockon.loaders.importers.corep.claims import AFTER_CRM, INSTRUMENTS, MEASURES, WITH_EXEMPT, claims_of, in_layers
from knockon.loaders.importers.corep.counterparties import describe
from knockon.loaders.importers.corep.filings import Filing, read_filings
from knockon.loaders.importers.corep.templates import EXEMPT
from knockon.loaders.importers.declaration import Importer
from knockon.loaders.parsing.cells.values import one_date
from knockon.loaders.parsing.selection import selection_of
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.returns import Returns
from knockon.model.errors import InputError, counted, listing
from knockon.model.notes import caution
from knockon.model.parameters import Parameters, option
from knockon.model.schema import UNITS
from knockon.model.wording import figure, percent

__all__ = ["IMPORTER", "INSTRUMENTS", "MEASURES", "CorepOptions", "read_corep"]


@dataclass(frozen=True)
class CorepOptions(Parameters):
    measure: str = option(
        "after-crm",
        "The exposure after exemptions and credit risk mitigation (column 330), the same with its exempt part "
        "(330 and 320), before either (210), or original (040).",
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

    @property
    def counts_exempt(self) -> bool:
        """Whether the measure includes the amounts that are exempt."""
        return self.measure == WITH_EXEMPT or MEASURES[self.measure] != AFTER_CRM


def read_corep(path: Path, options: CorepOptions, reading: Reading) -> Returns:
    """Large-exposure returns, as xBRL-CSV packages, as .xbrl files, or as tables in CSV or Excel."""
    returns = Returns(facts={"unit": options.to_unit or "units"})
    filings = read_filings(path, options.reporter, reading, returns)
    filings = _of_one_date(filings, options, reading, returns)
    filings = _latest(filings, returns)
    returns.assumptions.append(_basis(options))

    claims = pd.concat([_add_exposures(filing, options, reading, returns) for filing in filings], ignore_index=True)
    unwanted = claims[["lender", "code"]].isin(selection_of(reading).leave_out).any(axis=1)
    claims = claims[~unwanted]
    _report_exempt(claims, filings, options, returns)

    known = describe(filings, claims["code"][claims["amount"] > 0].unique(), returns)
    returns.counterparties = known
    returns.tables["institutions"] = known[known["id"].isin([filing.reporter for filing in filings])]
    return returns


def _basis(options: CorepOptions) -> str:
    columns = f"column {MEASURES[options.measure]:03}"
    if options.measure == WITH_EXEMPT:
        columns = f"columns {AFTER_CRM} and {EXEMPT}"
    return (
        f"Exposures are large exposures, {options.measure} (C 28.00, {columns}), shared "
        "among layers in proportion to the original exposure by instrument. Smaller exposures are not reported."
    )


def _of_one_date(filings: list[Filing], options: CorepOptions, reading: Reading, returns: Returns) -> list[Filing]:
    """Those of the chosen date and scope. Their date and currency become the system's."""
    chosen = filings
    if options.period:
        period = one_date(options.period, reading, "--period")
        chosen = [filing for filing in chosen if filing.date in (period, None)]
    if options.scope:
        chosen = [filing for filing in chosen if filing.scope in (options.scope, None)]
    if not chosen:
        present = sorted({f"{filing.date} {filing.scope or ''}".strip() for filing in filings})
        raise InputError("No return has that date and scope", f"There are returns for: {listing(present)}.")
    if len(chosen) < len(filings):
        returns.notes.append(f"Left out {counted(len(filings) - len(chosen), 'return')} of another date or scope.")

    dates = sorted({filing.date for filing in chosen if filing.date})
    if len(dates) > 1:
        fix = "Choose one with --period, or give --all-periods."
        raise InputError(f"The returns differ in date: {listing(dates)}", fix, periods=dates)
    currencies = sorted({filing.currency for filing in chosen if filing.currency})
    if len(currencies) > 1:
        fix = "Convert them, or import them apart."
        raise InputError(f"The returns differ in currency: {listing(currencies)}", fix)
    if dates:
        returns.facts["date"] = dates[0]
    if currencies:
        returns.facts["currency"] = currencies[0]
    return chosen


def _latest(filings: list[Filing], returns: Returns) -> list[Filing]:
    """One filing a reporter: the last that it submitted."""
    by_reporter = defaultdict(list)
    for filing in filings:
        by_reporter[filing.reporter].append(filing)
    latest = []
    for reporter, filed in sorted(by_reporter.items()):
        *earlier, last = sorted(filed, key=lambda filing: filing.submitted)
        if len({filing.scope for filing in filed} - {None}) > 1:
            returns.problems.add(f"{reporter} files both consolidated and individual returns", "Give --scope.")
        elif earlier and (not earlier[0].submitted or earlier[-1].submitted == last.submitted):
            names = listing(filing.name for filing in filed)
            cause = f"{reporter} has several returns ({names}), and their order is not clear"
            returns.problems.add(cause, "Remove the earlier ones, or keep the time stamps in the files' names.")
        elif earlier:
            returns.notes.append(f"{last.name} replaces {listing(filing.name for filing in earlier)}.")
        if 28 not in last.templates:
            if 29 in last.templates:
                returns.problems.add("It has C 29.00 but no C 28.00", "Add C 28.00.", file=last.name)
            returns.notes.append(f"{reporter} reports no large exposures.")
        latest.append(last)
    return latest


def _add_exposures(filing: Filing, options: CorepOptions, reading: Reading, returns: Returns) -> pd.DataFrame:
    """Add a filing's exposures to the returns, and give back the claims that they come from, in units."""
    claims = claims_of(filing, options.measure, options.level, reading, returns)
    claims = _without_own_group(claims, filing.reporter, options, returns)
    exposures = in_layers(claims)
    amounts = exposures["amount"] / UNITS[returns.facts["unit"]]
    returns.add("exposures", exposures.assign(lender=filing.reporter, amount=amounts))
    rows_read = sum(map(len, filing.templates.values())) + filing.rows_left_out
    rows_used = int((claims["amount"] > 0).sum())
    returns.files.append({"file": filing.name, "table": "exposures", "rows_read": rows_read, "rows_used": rows_used})
    return claims.assign(lender=filing.reporter)


def _without_own_group(claims: pd.DataFrame, reporter: str, options: CorepOptions, returns: Returns) -> pd.DataFrame:
    """A parent files claims on its subsidiaries under its own code, and nobody can lend to itself."""
    is_own = claims["code"] == reporter
    amount = claims["amount"][is_own].sum()
    exempt = claims["exempt"][is_own].sum()
    if amount or exempt:
        text = f"Left out {_in_words(amount, returns.facts)} that {reporter} reports on its own group"
        if exempt and not options.counts_exempt:
            text += f", and {_in_words(exempt, returns.facts)} more that is exempt"
        returns.notes.append(f"{text}.")
    return claims[~is_own]


def _report_exempt(claims: pd.DataFrame, filings: list[Filing], options: CorepOptions, returns: Returns) -> None:
    """An exemption lifts the legal limit on a claim, and does nothing to the loss if the borrower fails."""
    silent = [filing.name for filing in filings if 28 in filing.templates and EXEMPT not in filing.templates[28]]
    if silent and not options.counts_exempt:
        returns.notes.append(
            f"Column {EXEMPT} is not in {listing(dict.fromkeys(silent))}, so it is not known how much is exempt "
            f"there, and missing from column {AFTER_CRM}."
        )
    exempt = claims[claims["exempt"] > 0].sort_values(["exempt", "lender", "code"], ascending=[False, True, True])
    if exempt.empty:
        if not silent:
            returns.notes.append(f"No claim between institutions is exempt (column {EXEMPT}).")
        return
    names = {"lender": "lender", "code": "borrower", "exempt": "amount", "exempt_source": "source"}
    table = exempt[list(names)].rename(columns=names).reset_index(drop=True)
    returns.extras["exempt"] = table.assign(amount=table["amount"] / UNITS[returns.facts["unit"]])

    total = exempt["exempt"].sum()
    stated = _in_words(total, returns.facts)
    if options.counts_exempt:
        returns.notes.append(f"The exposures include {stated} that is exempt (column {EXEMPT}).")
        return
    share = percent(total / (total + claims["amount"].sum()))
    text = (
        f"The exposures leave out {stated} that is exempt (column {EXEMPT}), which is {share} of all claims. "
        f"It is lost in a default all the same: import with --measure {WITH_EXEMPT} to count it."
    )
    returns.assumptions.append(caution(text))


def _in_words(filed: float, facts: dict[str, str]) -> str:
    """An amount in the system's unit.

    >>> _in_words(5600, {"currency": "EUR", "unit": "thousands"})
    'EUR 5.6 thousand'
    """
    words = [facts.get("currency"), figure(filed / UNITS[facts["unit"]])]
    if facts["unit"] != "units":
        words.append(facts["unit"].removesuffix("s"))
    return " ".join(filter(None, words))


IMPORTER = Importer(CorepOptions, read_corep, "filings/ --with capital.csv --as q2")
