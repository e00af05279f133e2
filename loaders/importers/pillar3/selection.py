"""Which reports serve for each bank: of which date, and of which scope."""

from collections.abc import Mapping
from datetime import date

from knockon.loaders.importers.pillar3.reports import Report
from knockon.loaders.importers.pillar3.subsidiaries import ALONE
from knockon.loaders.parsing.cells.values import one_date
from knockon.loaders.parsing.remarks import Doubt, LeftOut
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.returns import Returns
from knockon.model.errors import InputError, counted, listing

MOST_DAYS_APART = 366


def of_the_period(
    reports: list[Report], given: str | None, near: str | None, reading: Reading, joined: Returns
) -> list[Report]:
    """Those of the date that is `given`. Without one, those within a year of `near`, the nearest first."""
    dates = sorted({report.date for report in reports})
    months = listing((each[:7] for each in dates), 12)
    if given is not None:
        period = one_date(given, reading, "--period")
        if period not in dates:
            raise InputError(f"There is no Pillar 3 report for {given}", f"Give --period with one of: {months}.")
        return [report for report in reports if report.date == period]
    if near is None:
        if len(dates) > 1:
            raise InputError(
                "The reports are of several periods", f"Give --period with one of: {months}.", periods=dates
            )
        return reports

    def days_apart(report: Report) -> int:
        return abs((date.fromisoformat(report.date) - date.fromisoformat(near)).days)

    close = [report for report in reports if days_apart(report) <= MOST_DAYS_APART]
    if not close:
        cause = f"No Pillar 3 report is within a year of {near[:7]}: they are of {months}"
        raise InputError(cause, "Give reports of that time, or choose their date with `import pillar3 --period`.")
    if far := len(reports) - len(close):
        joined.notes.append(f"Left out {counted(far, 'Pillar 3 report')} from more than a year before or after.")
    return sorted(close, key=lambda report: (days_apart(report), report.date))


def by_bank(reports: list[Report], aliases: Mapping[str, str], joined: Returns) -> dict[str, list[Report]]:
    """Each bank's reports, in their order. Where a group and its head both report under one LEI, the group counts."""
    groups = {(report.lei, report.date) for report in reports if report.scope != ALONE}
    banks: dict[str, list[Report]] = {}
    for report in reports:
        bank = aliases.get(report.lei, report.lei)
        if report.scope == ALONE and (report.lei, report.date) in groups:
            detail = (
                f"{report.name or report.lei} reports both for its group and for itself alone at {report.date[:7]}. "
                "The group's report was used."
            )
            joined.remarks.doubts.append(Doubt("subsidiary?", bank, detail, report.at))
            joined.remarks.left_out.append(LeftOut(report.at, bank, "its group's report was used"))
        elif twin := next((other for other in banks.get(bank, ()) if other.date == report.date), None):
            detail = f"{bank} has a second report for {report.date[:7]}, which was left out. {twin.at} was used."
            joined.remarks.doubts.append(Doubt("two reports", bank, detail, report.at))
        else:
            banks.setdefault(bank, []).append(report)
    return banks
