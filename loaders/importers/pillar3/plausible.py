"""What a bank's figures can plausibly be, and the slips of the unit that explain those that are not."""

from typing import NamedTuple

SLIPS = {1.0: "units", 1e3: "thousands", 1e6: "millions"}
LEAST_TIER_1 = 5e6  # a bank needs about this many euros to be licensed
MOST_TIER_1 = 1e12  # in euros, several times that of the largest bank


class Range(NamedTuple):
    """What a ratio can plausibly be."""

    low: float
    high: float

    def holds(self, ratio: float) -> bool:
        """Whether the ratio lies in the range. NaN does not."""
        return self.low <= ratio <= self.high


SAME_BANK = Range(0.5, 2.0)  # Tier 1 against the other source's, up to a year apart
STEADY = Range(0.75, 1.33)  # Tier 1 from one report to the next
SAME_TOTAL = Range(0.98, 1.02)
SAME_RATIO = Range(0.9, 1.1)
SAME_AVERAGE = Range(0.5, 2.0)  # an average of ratios against the ratio of averages
SAME_GROUP = Range(0.95, 1.05)  # the resolution group's RWA against the bank's
RESOLUTION_GROUP = Range(0.3, 1.6)  # the same, where it is a part of the bank or a little more
LEGAL_REQUIREMENT = Range(0.0799, 0.79)  # the law sets 8% at least
RWA_TO_CAPITAL = Range(0.1, 50)
ASSETS_TO_CAPITAL = Range(1, 200)
FUNDING_TO_CAPITAL = Range(0.05, 100)
HQLA_TO_CAPITAL = Range(0.02, 100)
LIQUIDITY_COVERAGE = Range(0.3, 300)


def slip_of(ratio: float, usual: Range) -> float | None:
    """The one factor that brings a ratio into its range, if any does."""
    return next((slip for slip in SLIPS if usual.holds(ratio * slip)), None)


def agrees(stated: float, implied: float, close: Range) -> bool:
    """Whether a stated ratio is the one that the amounts imply, as a share or a hundredfold off either way."""
    return any(close.holds(stated * factor / implied) for factor in (1, 0.01, 100))
