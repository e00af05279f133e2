"""The currency and unit that a report is really in, as the user states them or as the bank's other reports show.

The key metrics repeat the four quarters before, so two reports often give the same figure twice.
"""

import math
import re
from collections.abc import Sequence
from itertools import combinations

from knockon.loaders.importers.pillar3 import cells, plausible
from knockon.loaders.importers.pillar3.currencies import EURO
from knockon.loaders.importers.pillar3.plausible import SLIPS
from knockon.loaders.importers.pillar3.reports import Fact, Report
from knockon.loaders.parsing.places import places_in_words
from knockon.model.errors import InputError, suggestion
from knockon.model.wording import figure

WRONG_CURRENCY = "wrong currency?"
DISAGREE = "reports disagree"
_STATEMENT = re.compile(r"(?P<lei>[^=@]+)(@(?P<month>\d{4}-\d\d))?=(?P<label>[A-Za-z]{3}|units|thousands|millions)")
_FACTORS = {name: factor for factor, name in SLIPS.items()}


def settle_labels(reports: list[Report], statements: Sequence[str]) -> None:
    """Correct the reports in place. Every date counts as evidence, also one that is not imported."""
    rates = {(each.currency, each.date): each.euros_per_unit for each in reversed(reports) if each.euros_per_unit}
    for statement in statements:
        _apply(statement, reports)
    by_bank: dict[tuple[str, str], list[Report]] = {}
    for report in sorted(reports, key=lambda report: report.date):
        if report.currency and _tier_1(report) > 0:
            by_bank.setdefault((report.lei, report.scope), []).append(report)
    pairs = [pair for own in by_bank.values() for pair in combinations(own, 2)]
    for earlier, later in pairs:
        if _is_mislabelled(earlier, later):
            _settle_currency(earlier, later)
    for report in reports:
        if report.currency_source:
            report.euros_per_unit = rates.get((report.currency, report.date))
    for earlier, later in pairs:
        _compare_sizes(earlier, later)


def _apply(statement: str, reports: list[Report]) -> None:
    if (parts := _STATEMENT.fullmatch(statement.strip())) is None:
        fix = "Write LEI=thousands, LEI=millions, LEI=units or LEI=SEK. For one date, write LEI@2025-12=millions."
        raise InputError(f"--filed-in is {statement!r}", fix)
    lei = parts["lei"]
    month = parts["month"] or ""
    label = parts["label"]
    named = [report for report in reports if report.lei == lei and report.date.startswith(month)]
    if not named:
        dated = [f"{report.lei}@{report.date[:7]}" if month else report.lei for report in reports]
        name = statement.partition("=")[0]
        raise InputError(f"--filed-in names {name}, which has no report", suggestion(name, dict.fromkeys(dated)))
    for report in named:
        if label in _FACTORS:
            if report.stated_unit not in (None, _FACTORS[label]):
                raise InputError(f"--filed-in gives {lei} two units for {report.date[:7]}", "Keep one.")
            report.stated_unit = _FACTORS[label]
        else:
            if report.currency_source and report.currency != label.upper():
                raise InputError(f"--filed-in gives {lei} two currencies for {report.date[:7]}", "Keep one.")
            report.currency = label.upper()
            report.currency_source = "as stated"


def _tier_1(report: Report) -> float:
    return report.facts[cells.TIER_1].value if cells.TIER_1 in report.facts else math.nan


def _repeated(earlier: Report, later: Report) -> Fact | None:
    """The Tier 1 that the later report gives for the date of the earlier one."""
    quarter = later.quarter_of(earlier.date)
    fact = later.facts.get(quarter.tier_1) if quarter else None
    return fact if fact and fact.value > 0 else None


def _is_mislabelled(earlier: Report, later: Report) -> bool:
    """Whether two currencies label much the same numbers. A true change of currency changes the numbers too."""
    ratio = _tier_1(later) / _tier_1(earlier)
    if earlier.currency == later.currency or not plausible.STEADY.holds(ratio):
        return False
    repeated = _repeated(earlier, later)
    if repeated and math.isclose(repeated.value, _tier_1(earlier), rel_tol=1e-3):
        return True
    converted = ratio * later.in_euros(1) / earlier.in_euros(1)
    return converted > 0 and not plausible.STEADY.holds(converted)


def _settle_currency(earlier: Report, later: Report) -> None:
    """The euro is the label that a bank leaves in by mistake. Between two other currencies, nothing decides."""
    evidence = _evidence(earlier, later)
    for report, other in ((earlier, later), (later, earlier)):
        if report.currency == EURO and not report.currency_source:
            detail = f"{evidence[0]}. Its amounts were read as {other.currency}, unless --filed-in says otherwise"
            report.doubts.append((WRONG_CURRENCY, detail, evidence[1]))
            report.currency = other.currency
            report.currency_source = f"assumed from its report of {other.date[:7]}"
            return
    for report in (earlier, later):
        if not report.currency_source:
            detail = f"{evidence[0]}. Its amounts were not used. State their currency with --filed-in"
            report.doubts.append((WRONG_CURRENCY, detail, evidence[1]))
            report.currency_in_doubt = True


def _compare_sizes(earlier: Report, later: Report) -> None:
    """A factor of a thousand or a million shows the smaller one's unit. Any other gap is only named."""
    if earlier.currency_in_doubt or later.currency_in_doubt:
        return
    scale = (later.stated_unit or 1) / (earlier.stated_unit or 1)
    if earlier.currency != later.currency:
        scale *= later.in_euros(1) / earlier.in_euros(1)
    if math.isnan(scale):
        return
    ratio = scale * _tier_1(later) / _tier_1(earlier)
    small, large = (earlier, later) if ratio > 1 else (later, earlier)
    slip = plausible.slip_of(min(ratio, 1 / ratio), plausible.SAME_BANK)
    detail, at = _evidence(earlier, later)
    if slip not in (None, 1) and not (small.stated_unit or large.stated_unit):
        if not large.in_euros(_tier_1(large)) > plausible.MOST_TIER_1:
            small.likely_unit = max(small.likely_unit or Fact(1, ""), Fact(slip, f"its report of {large.date[:7]}"))
        return
    repeated = _repeated(earlier, later)
    restated = repeated and not plausible.SAME_RATIO.holds(scale * repeated.value / _tier_1(earlier))
    if slip != 1 or restated:
        for report in (earlier, later):
            report.doubts.append((DISAGREE, f"{detail}. The group may have changed, or one of them is wrong", at))


def _evidence(earlier: Report, later: Report) -> tuple[str, str]:
    """The two figures in words, and their places."""
    first = earlier.facts[cells.TIER_1]
    repeated = _repeated(earlier, later)
    second = repeated or later.facts[cells.TIER_1]
    detail = (
        f"its report of {earlier.date[:7]} has Tier 1 of {earlier.currency} {figure(first.value)}, and that of "
        f"{later.date[:7]} has {later.currency} {figure(second.value)}{' for the same quarter' if repeated else ''}"
    )
    return detail, places_in_words([first.at, second.at])
