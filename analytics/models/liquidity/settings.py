"""The settings file, checked."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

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
_OTHERS = {
    "funding": ("deposit_outflow_repeats",),
    "fire_sales": ("liquid_classes", "by_class"),
    "similarity": ("full_from_size",),
}


@dataclass(frozen=True)
class Settings:
    numbers: dict[str, float]
    schedules: dict[str, tuple[Floats, Floats]]
    deposit_outflow_repeats: bool
    liquid_classes: frozenset[str]
    class_falls: dict[str, float]
    full_from_size: float  # the share of another bank's assets from which a troubled bank counts in full

    def __getitem__(self, name: str) -> float:
        return self.numbers[name]

    def points(self, indicator: str, values: Floats) -> Floats:
        return np.interp(values, *self.schedules[indicator])


def read_settings(document: Mapping[str, Any]) -> Settings:
    file = Section(document, "the settings").allow(("indicators", "parameters", MAY_LACK, *_NUMBERS))
    numbers: dict[str, float] = {}
    for name, limits in _NUMBERS.items():
        section = file.section(name).allow((*limits, *_OTHERS.get(name, ())))
        numbers |= {key: section.number(key, None, *bounds) for key, bounds in limits.items()}
    if numbers["short_term_closes"] < numbers["long_term_closes"]:
        raise file.error("funding.short_term_closes", "is below long_term_closes", "Long-term markets close first.")
    indicators, fire_sales = file.section("indicators").allow(INDICATORS), file.section("fire_sales")
    repeats = file.section("funding").values.get("deposit_outflow_repeats")
    if not isinstance(repeats, bool):
        raise file.error("funding.deposit_outflow_repeats", f"is {repeats!r}", "Give true or false.")
    falls = fire_sales.section("by_class")
    return Settings(
        numbers,
        {
            name: _schedule(indicators.section(name).allow(("at", "points", *_OTHERS.get(name, ()))))
            for name in INDICATORS
        },
        repeats,
        frozenset(name.casefold() for name in fire_sales.texts("liquid_classes")),
        {name.casefold(): falls.number(name, None, 0, 0.9) for name in falls.values},
        indicators.section("similarity").number("full_from_size", 0.0, 0, 1),
    )


def unmatched_classes(document: Mapping[str, Any], held: Collection[str]) -> list[str]:
    file = Section(document, "the settings")
    fire_sales = file.section("fire_sales")
    return [
        *unmatched(file, "[fire_sales.by_class]", fire_sales.section("by_class").values, held, "asset class"),
        *unmatched(file, "fire_sales.liquid_classes", fire_sales.texts("liquid_classes"), held, "asset class"),
    ]


def _schedule(section: Section) -> tuple[Floats, Floats]:
    try:
        at, points = np.array([section.values["at"], section.values["points"]], float)
        if at.ndim == 1 and at.size and (np.diff(at) > 0).all() and (points >= 0).all():
            return at, points
    except (KeyError, ValueError, TypeError):
        pass
    raise section.error(
        "at", "and points are not a schedule", "Give rising values, and points of zero or more for each."
    )
