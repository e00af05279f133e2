"""The settings file, checked."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from knockon.analytics.contagion.scenario_names import MAY_LACK, unmatched
from knockon.model.arrays import Floats
from knockon.model.documents import Section

INDICATORS = ("capital", "mismatch", "market_funds", "unexpected_loss", "similarity", "spread", "equity", "gdp")
_NUMBERS: dict[str, dict[str, tuple[float, float]]] = {  # section: {name: (lowest, highest)}
    "funding": {
        "long_term_closes": (0, 1e9),
        "short_term_closes": (0, 1e9),
        "deposit_outflow_per_point": (0, 1),
        "deposit_outflow_cap": (0, 1),
    },
    "income": {
        "loan_lgd": (0, 1),
        "normal_default_rate": (0, 100),
        "default_rate_per_gdp": (0, 10),
        "normal_gdp_growth": (-10, 10),
        "premium_per_point": (0, 1),
        "tax": (0, 0.99),
        "payout": (0, 0.99),
        "look_ahead": (0, 12),
    },
    "failure": {"minimum_ratio": (0, 1), "bankruptcy_cost": (0, 1)},
    "reinvestment": {"target_over_opening": (0.01, 100), "fastest_growth": (0, 1)},
    "fire_sales": {"greatest_fall": (0, 0.9)},
    "macro": {"lags": (1, 8), "tightness": (1e-6, 1e6)},
}
_OTHERS = {  # section: its keys that are not in _NUMBERS
    "funding": ("deposit_outflow_repeats",),
    "fire_sales": ("liquid_classes", "by_class"),
    "similarity": ("full_from_size",),
}


class Schedule(NamedTuple):
    """An indicator's points: straight lines between the given ones, and flat beyond their ends."""

    at: Floats
    points: Floats

    def __call__(self, values: Floats) -> Floats:
        """The points for these values of the indicator. Table 1, for the maturity mismatch, is

        >>> Schedule(at=np.array([-0.20, -0.05]), points=np.array([15.0, 0.0]))(np.array([0.0, -0.08, -0.3]))
        array([ 0.,  3., 15.])
        """
        return np.interp(values, self.at, self.points)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The values of a settings file, under its own names. The preset kapadia-2012 explains each, with its source."""

    schedules: dict[str, Schedule]  # by indicator
    full_from_size: float  # the share of another bank's assets from which a troubled bank counts in full
    # [funding]
    long_term_closes: float
    short_term_closes: float
    deposit_outflow_per_point: float
    deposit_outflow_cap: float
    deposit_outflow_repeats: bool
    # [income]
    loan_lgd: float
    normal_default_rate: float
    default_rate_per_gdp: float
    normal_gdp_growth: float
    premium_per_point: float
    tax: float
    payout: float
    look_ahead: float
    # [failure]
    minimum_ratio: float
    bankruptcy_cost: float
    # [reinvestment]
    target_over_opening: float
    fastest_growth: float
    # [fire_sales], with asset classes in lower case
    greatest_fall: float
    liquid_classes: frozenset[str]
    class_falls: dict[str, float]
    # [macro]
    lags: float
    tightness: float


def read_settings(document: Mapping[str, Any]) -> Settings:
    """A whole settings file, checked. A key that is missing, unknown or out of range is an error."""
    file = Section(document, "the settings").allow(("indicators", "parameters", MAY_LACK, *_NUMBERS))
    numbers = _numbers(file)
    if numbers["short_term_closes"] < numbers["long_term_closes"]:
        raise file.error("funding.short_term_closes", "is below long_term_closes", "Long-term markets close first.")
    indicators = file.section("indicators").allow(INDICATORS)
    repeats = file.section("funding").values.get("deposit_outflow_repeats")
    if not isinstance(repeats, bool):
        raise file.error("funding.deposit_outflow_repeats", f"is {repeats!r}", "Give true or false.")
    fire_sales = file.section("fire_sales")
    falls = fire_sales.section("by_class")
    return Settings(
        schedules={name: _schedule(indicators, name) for name in INDICATORS},
        deposit_outflow_repeats=repeats,
        liquid_classes=frozenset(name.casefold() for name in fire_sales.texts("liquid_classes")),
        class_falls={name.casefold(): falls.number(name, low=0, high=0.9) for name in falls.values},
        full_from_size=indicators.section("similarity").number("full_from_size", default=0.0, low=0, high=1),
        **numbers,
    )


def unmatched_classes(document: Mapping[str, Any], held: Collection[str]) -> list[str]:
    """A caution for each asset class that the settings name and that nobody holds."""
    file = Section(document, "the settings")
    fire_sales = file.section("fire_sales")
    return [
        *unmatched(file, "[fire_sales.by_class]", fire_sales.section("by_class").values, held, "asset class"),
        *unmatched(file, "fire_sales.liquid_classes", fire_sales.texts("liquid_classes"), held, "asset class"),
    ]


def _numbers(file: Section) -> dict[str, float]:
    numbers = {}
    for name, limits in _NUMBERS.items():
        section = file.section(name).allow((*limits, *_OTHERS.get(name, ())))
        for key, (low, high) in limits.items():
            numbers[key] = section.number(key, low=low, high=high)
    return numbers


def _schedule(indicators: Section, name: str) -> Schedule:
    section = indicators.section(name).allow(("at", "points", *_OTHERS.get(name, ())))
    refusal = section.error(
        "at", "and points are not a schedule", "Give rising values, and points of zero or more for each."
    )
    try:
        at, points = np.array([section.values["at"], section.values["points"]], float)
    except (KeyError, ValueError, TypeError):
        raise refusal from None
    rising = at.ndim == 1 and at.size > 0 and (np.diff(at) > 0).all()
    if not rising or not (points >= 0).all():
        raise refusal
    return Schedule(at, points)
