"""The options of `import eba`."""

from dataclasses import dataclass

import pandas as pd

from knockon.loaders.importers.pillar3.options import FILED_IN, RATES
from knockon.model.errors import InputError
from knockon.model.parameters import Parameters, option

SCENARIOS = {"baseline": "2", "adverse": "3"}


@dataclass(frozen=True)
class EbaOptions(Parameters):
    """Which of the EBA's figures are read, and what they are joined with."""

    period: str | None = option(None, "The reporting date, such as 2025-06. Needed where the files hold several.")
    scenario: str = option("adverse", "The stress test's scenario that becomes the shock.", choices=tuple(SCENARIOS))
    horizon: str | None = option(None, "The date at which that scenario's capital is read. The default is its end.")
    shock_as: str = option(
        "amount",
        "Give the shock as amounts, or as a share of each bank's capital, which fits the banks of another year.",
        choices=("amount", "share"),
        kw_only=True,
    )
    restated: bool = option(False, "Start from a stress test's restated figures (scenario 11).", kw_only=True)
    pillar3: str | None = option(
        None, "Fill in funding and requirements from these Pillar 3 reports.", metavar="PATH", kw_only=True
    )
    rates: pd.DataFrame | None = option(
        None, "A table of currency and rate, for Pillar 3 reports that are not in euros.", table=RATES, kw_only=True
    )
    filed_in: tuple[str, ...] = option((), FILED_IN, metavar="LEI=UNIT", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rates is not None and self.pillar3 is None:
            raise InputError("--rates converts only Pillar 3 reports", "Give --pillar3 too, or leave it out.")
        if self.filed_in and self.pillar3 is None:
            raise InputError("--filed-in concerns only Pillar 3 reports", "Give --pillar3 too, or leave it out.")
