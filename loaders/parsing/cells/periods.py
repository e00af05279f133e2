"""Reporting dates as publishers write them, and the choice of one where a file holds several."""

import datetime
import re
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from knockon.loaders.parsing.cells.labels import words_of
from knockon.loaders.parsing.cells.values import parse_date, parse_dates
from knockon.loaders.parsing.selection import NO_PERIOD_COLUMN, Selection, selection_of
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.parsing.sheets.grid import Sheet, header_key
from knockon.model.errors import InputError, listing

_MONTHS = (
    "january januar janvier janv enero ene gennaio gen janeiro januari jan",
    "february februar fevrier fevr fev febrero febbraio fevereiro februari feb",
    "march marz maerz mrz mars marzo marco maart mrt mar",
    "april avril avr abril abr aprile apr",
    "may mai mayo maggio mag maio mei",
    "june juni juin junio giugno giu junho jun",
    "july juli juillet juil julio luglio lug julho jul",
    "august aout agosto ago augustus aug",
    "september septembre septiembre settembre setembro sept set sep",
    "october oktober okt octobre octubre ottobre ott outubro out oct",
    "november novembre noviembre novembro nov",
    "december dezember dez decembre diciembre dicembre dic dezembro dec",
)
_ENGLISH = {name: names.split()[-1 if names[:3] != "may" else 0] for names in _MONTHS for name in names.split()}
_ACCENTS = str.maketrans("äéûçÄÉÛÇ", "aeucAEUC")
_MONTH = rf"(?<![a-z])(?:{'|'.join(_ENGLISH)})(?![a-z])\.?"
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_YEAR = r"(?:19|20)\d\d"
_GAP = r"[ _./:-]?"
_SPELLINGS = (
    rf"{_YEAR}[-/._]\d\d?[-/._]\d\d?(?:[t ]\d\d?:\d\d[\d:.+z]*)?",
    rf"\d\d?[-/._]\d\d?[-/._](?:{_YEAR}|\d\d)(?: \d\d?:\d\d[\d:]*)?",
    rf"(?:\d\d?(?:st|nd|rd|th|\.)?{_GAP})?{_MONTH}{_GAP}(?:\d\d?(?:st|nd|rd|th)?,? )?(?:{_YEAR}|\d\d)",
    rf"{_YEAR}{_GAP}(?:[qt][1-4]|[1-4][qt]|[hs][12]|m\d\d?|{_MONTH})",
    rf"(?<![a-z])(?:[qt][1-4]|[1-4][qt]|[hs][12]|[12][hs]){_GAP}'?(?:{_YEAR}|\d\d)",
    rf"{_YEAR}[-/_](?:0[1-9]|1[0-2])|(?:0?[1-9]|1[0-2])[-/.]{_YEAR}",
    rf"{_YEAR}(?:0[1-9]|1[0-2])(?:[0-3]\d)?",
    rf"(?:(?<![a-z])fy ?)?{_YEAR}",
)
_DATE = re.compile(rf"(?i)(?<!\d)(?:{'|'.join(_SPELLINGS)})(?!\d)")
_AROUND_A_DATE = re.compile(r"(?i)\b(?:as (?:at|of)|end of|at|per|zum)\s*$|\(\s*\)|\[\s*\]")


def is_date(text: str) -> bool:
    """Whether the whole text is a day, month, quarter or year."""
    return _DATE.fullmatch(text.strip().translate(_ACCENTS)) is not None and date_of(text, None) is not None


def split_date(text: str) -> tuple[str, str | None]:
    """A header or title without its date, and the date as it is written.

    >>> split_date("Capital (Dec 2024)"), split_date("Tier 1")
    (('Capital', 'Dec 2024'), ('Tier 1', None))
    """
    for found in _DATE.finditer(text.translate(_ACCENTS)):
        if date_of(found[0], None):
            before, after = _AROUND_A_DATE.sub("", text[: found.start()]), text[found.end() :]
            rest = _AROUND_A_DATE.sub("", f"{before.rstrip(' /')} {after.lstrip(' /')}")
            return rest.strip(" _-/,:."), text[found.start() : found.end()]
    return text, None


def _in_english(text: str) -> str:
    """The spelling that `parse_date` knows."""
    text = text.strip().translate(_ACCENTS).lower().removeprefix("fy").strip().removesuffix(".0")
    text = re.sub(r"[a-z]{3,}", lambda found: _ENGLISH.get(found[0], found[0]), text)
    if found := re.fullmatch(rf"(?:([qths])([1-4])|([1-4])([qths])){_GAP}'?(\d\d|\d{{4}})", text):
        letter = found[1] or found[4]
        number = found[2] or found[3]
        year = found[5]
    elif found := re.fullmatch(rf"(\d{{4}}){_GAP}(?:([qths])([1-4])|([1-4])([qt]))", text):
        letter = found[2] or found[5]
        number = found[3] or found[4]
        year = found[1]
    else:
        return re.sub(r"^([a-z]{3})\W*(\d\d)$", lambda short: f"{short[1]} {_century(short[2])}", text)
    return f"{_century(year)}q{int(number) * (2 if letter in 'hs' else 1)}"


def _century(year: str) -> str:
    return year if len(year) == 4 else ("20" if int(year) < 69 else "19") + year


def date_of(text: str, order: str | None) -> str | None:
    """The ISO date, or None. Without an `order`, the day comes first wherever it can."""
    text = _in_english(text)
    return parse_date(text, order) if order else parse_date(text, "dmy") or parse_date(text, "mdy")


def periods_of(labels: Iterable[str], reading: Reading, file: str, column: str = "") -> dict[str, str]:
    """Each label's ISO date. A label that is no date, such as "wave 2", stands for itself."""
    written = list(dict.fromkeys(labels))
    dated = [label for label in written if re.match(rf"\D*{_YEAR}|\D*\d\d?\D", label) or is_date(label)]
    spellings = pd.Series(list(map(_in_english, dated)), [None] * len(dated), dtype="str")
    found = dict(zip(dated, parse_dates(spellings, reading, file, column), strict=True))
    serials = [label for label in written if re.fullmatch(r"[345]\d{4}", label)]  # a date that has lost its format
    found |= {label: (_EXCEL_EPOCH + datetime.timedelta(int(label))).isoformat() for label in serials}
    return {label: date if isinstance(date := found.get(label), str) else label for label in written}


def choose(periods: Mapping[str, str], reading: Reading, file: str, where: str) -> str:
    """The period that --period names, among several. `periods` gives each label's, and `where` says where they are."""
    labels = {period: label for label, period in reversed(list(periods.items()))}
    shown = [labels[period] for period in sorted(labels)]
    present = listing(shown, 24) if len(shown) <= 24 else f"{listing(shown[:4])}, …, {listing(shown[-16:], 16)}"
    given = selection_of(reading).period
    if given is None:
        fix = "Keep the figures of one date."
        if isinstance(reading, Selection):
            fix = (
                "Import one with --period, or each with --all-periods. "
                f"If these are not reporting dates, import with --period-column={NO_PERIOD_COLUMN}."
            )
        raise InputError(f"It holds {len(labels):,} dates {where}: {present}", fix, file=file, periods=labels)
    if (period := periods.get(given) or period_named(given, list(labels), reading)) is None:
        raise InputError(f"It holds nothing for {given}", f"Give --period with one of: {present}.", file=file)
    return period


def period_named(given: str, periods: Sequence[str], reading: Reading) -> str | None:
    """The period that the user means: that very date, or else the only one in the month, quarter or year given."""
    if given in periods:
        return given
    end = periods_of([given], reading, "--period")[given]
    if end in periods or not is_date(given):
        return end if end in periods else None
    spelling = _in_english(given)
    if len(re.findall(r"\d+|[a-z]{3}", spelling)) > 2 or re.fullmatch(r"\d{8}", spelling):
        return None  # a day
    span = "Q" if "q" in spelling else "M"
    if len(spelling) == 4:
        span = "Y"
    start = pd.Period(end, span).start_time.date().isoformat()
    inside = [period for period in periods if is_date(period) and start <= period <= end]
    return inside[0] if len(inside) == 1 else None


def looks_for_dates(sheet: Sheet, reading: Reading) -> bool:
    """Whether dates in headers, titles and the like may be reporting dates."""
    return not sheet.verbatim and selection_of(reading).period_column != NO_PERIOD_COLUMN


def record_date(sheet: Sheet, label: str) -> None:
    """Remember the date of a sheet's figures, so that tables of different dates are not joined unseen."""
    date = date_of(label, "dmy") if is_date(label) else label
    sheet.remarks.dates.append((sheet.name, date or date_of(label, "mdy") or label))


def date_in_name(sheet: Sheet) -> str | None:
    """The date in a sheet's title, or else in its file's name."""
    return split_date(sheet.title)[1] or split_date(sheet.name.rpartition("/")[2].partition("[")[0])[1]


def of_one_date(sheets: list[Sheet], reading: Reading) -> list[Sheet]:
    """If each sheet is named for a date, and there are several, just those of the chosen one."""
    labels = [label for sheet in sheets if looks_for_dates(sheet, reading) and (label := date_in_name(sheet))]
    if len(labels) < max(2, len(sheets)):
        return sheets
    files = listing(dict.fromkeys(sheet.name.partition("[")[0] for sheet in sheets), 3)
    periods = periods_of(labels, reading, files)
    if len(set(periods.values())) < 2:
        return sheets
    period = choose(periods, reading, files, "in the names of its sheets or files")
    chosen = [sheet for sheet, label in zip(sheets, labels, strict=True) if periods[label] == period]
    for sheet in chosen:
        record_date(sheet, period)
    return chosen


def undated_key(title: str) -> str:
    """The key of a title without its date: "Exposures 2024" has that of "exposures"."""
    return header_key(split_date(title)[0])


def is_year(text: str) -> bool:
    """Whether it is a bare year, which a bank's code or an amount can also look like."""
    return re.fullmatch(_YEAR, text.strip()) is not None


def month_or_quarter(text: str) -> str | None:
    """A month or quarter without its year, as `date_of` reads it after one."""
    words = words_of(text)
    if len(words) == 1 and words[0] in _ENGLISH:
        return _ENGLISH[words[0]]
    return "".join(words) if re.fullmatch(r"[qt][1-4]|[1-4][qt]|[hs][12]", "".join(words)) else None
