"""From units of a report's currency to the system's currency and unit. No rate is ever invented."""

from dataclasses import dataclass

from knockon.loaders.importers.pillar3.options import Pillar3Options
from knockon.loaders.importers.pillar3.reports import Fact, Report
from knockon.loaders.parsing.places import AT, flag_rows
from knockon.loaders.returns import Returns
from knockon.model.errors import InputError, listing
from knockon.model.schema import UNITS

EURO = "EUR"


@dataclass(frozen=True)
class Money:
    """The system's currency and unit, and the rates that the user gave, by currency and date."""

    currency: str
    unit: str
    rates: dict[tuple[str, str], Fact]

    @property
    def size(self) -> float:
        """How many units of the currency the system's 1 stands for."""
        return UNITS[self.unit]

    def rate(self, report: Report) -> Fact | None:
        """What one unit of a report's currency is worth. The user's rate comes before the report's own."""
        if report.currency is None:
            return None
        if report.currency == self.currency:
            return Fact(1.0, "")
        given = self.rates.get((report.currency, report.date)) or self.rates.get((report.currency, ""))
        return given or (report.euros_per_unit if self.currency == EURO else None)


def money_of(joined: Returns, reports: list[Report], options: Pillar3Options, has_amounts: bool) -> Money:
    """The other sources decide. Alone, reports keep their currency if they share one, and are otherwise in euros."""
    facts = joined.facts
    if has_amounts and (unknown := [f"--{name}" for name in ("currency", "unit") if name not in facts]):
        cause = "The other source does not state its currency and unit, so the Pillar 3 amounts cannot be converted"
        raise InputError(cause, f"Give {' and '.join(unknown)}.")
    unit = facts.get("unit", options.to_unit or "units").lower().removesuffix("s") + "s"
    if unit not in UNITS:
        raise InputError(f"The unit is {facts['unit']!r}", f"Give --unit with one of: {listing(UNITS)}.")
    if options.to_unit not in (None, unit):
        raise InputError(f"--to-unit is {options.to_unit}, but the system is in {unit}", "Leave it out.")
    filed = {report.currency for report in reports if report.currency}
    currency = facts.get("currency", filed.pop() if len(filed) == 1 else EURO).upper()
    return Money(currency, unit, _rates(options, joined))


def _rates(options: Pillar3Options, joined: Returns) -> dict[tuple[str, str], Fact]:
    if options.rates is None:
        return {}
    rates = options.rates.reindex(columns=["currency", "date", "rate", AT])
    rates["currency"] = rates["currency"].astype("str").str.upper()
    rates["date"] = rates["date"].astype("str").fillna("")
    problems = joined.problems
    flag_rows(problems, rates[rates["rate"] <= 0], "rate", lambda row: "The rate is not above zero", "Correct it.")
    again = rates[rates.duplicated(["currency", "date"])]
    flag_rows(problems, again, "currency", lambda row: f"{row['currency']} has two rates", "Keep one for each date.")
    return {(currency, date): Fact(rate, at) for currency, date, rate, at in rates.itertuples(index=False)}
