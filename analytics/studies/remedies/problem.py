"""What a remedy must achieve, and what a model must offer for one to be searched."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from knockon.analytics.contagion.cases import Cases
from knockon.model.arrays import Flags, Floats, Ints
from knockon.model.errors import InputError
from knockon.model.parameters import Parameters, option
from knockon.model.system import System

Pair = tuple[int, int]  # two institutions, the lower position first; a cut applies in both directions
Cuts = dict[Pair, float]
PROVEN_WITHIN = 1e-6  # of the total: a solver's bound is no more exact than this
NEGLIGIBLE = 1e-10  # of the range that `least` searches


@dataclass(frozen=True)
class Protection(Parameters):
    protect: tuple[str, ...] = option((), "Save this institution, not all. Repeat it for several.", metavar="ID")
    time_limit: float = option(
        60.0, "Seconds to spend on the least capital, after which the best so far is given.", low=0, kw_only=True
    )


@dataclass(frozen=True)
class Plan:
    """Extra capital that does the job, and a total under which none can, where one is known."""

    extra: Floats
    bound: float | None = None
    timed_out: bool = False

    @property
    def gap(self) -> float | None:
        """The largest share of this capital that a better plan could save."""
        if self.bound is None:
            return None
        gap = 1 - self.bound / self.extra.sum() if self.extra.any() else 0.0
        return 0.0 if gap <= PROVEN_WITHIN else float(gap)

    @property
    def proven(self) -> bool:
        return self.gap == 0


class Contagion(ABC):
    """One model's cases on one system. A failure in round 0 need not be stopped, but extra capital may stop it."""

    monotone: bool  # whether it is proven that more capital or a deeper cut never adds a failure
    weighted_assets: Floats
    margin: str  # what the least remedy leaves an institution with

    def __init__(self, system: System, cases: Cases, protect: tuple[str, ...], fallen: Ints) -> None:
        self.system, self.network, self.cases = system, system.network, cases
        self.protected = (
            np.isin(np.arange(system.size), system.positions(protect)) if protect else np.ones(system.size, bool)
        )
        self.everyone = not protect
        self.fallen = np.isin(np.arange(system.size), fallen)
        self.required = self.protected & ~self.fallen  # those that must be saved
        lost = np.isin(np.arange(system.size), np.append(fallen, cases.triggers if len(cases) == 1 else []))
        if protect and (lost & self.protected).any():
            cause = f"{system.who(lost & self.protected)} fail as a trigger or in round 0, not by contagion"
            raise InputError(cause, "Leave them out of --protect.")
        self.order = list(range(len(cases)))
        self.failing = [case for case in self.order if self.victims(case).any()]
        # In a monotone model a case that is safe stays safe. Otherwise every case is checked again.
        self.order = list(self.failing) if self.monotone else [*self.failing, *sorted({*self.order} - {*self.failing})]

    @abstractmethod
    def run(self, case: int, extra: Floats | float = 0.0, kept: Floats | None = None) -> tuple[Ints, float]:
        """Each institution's round of failure, and the total loss."""

    @abstractmethod
    def needs(self, case: int, saved: Flags) -> Floats:
        """The least extra capital with which each of `saved` survives while the others are left to their fate."""

    @abstractmethod
    def suspects(self, case: int, kept: Floats | None) -> Ints:
        """Entries of the network, most promising first. A cut that mends this case must touch one of them."""

    @abstractmethod
    def least_capital(self, seconds: float) -> Plan:
        """For a problem in which some case fails."""

    def cost(self, saved: Mapping[int, Flags]) -> Floats:
        """The capital that saves these institutions in each of these cases."""
        extra = np.zeros(self.system.size)
        for case, chosen in saved.items():
            extra = np.maximum(extra, self.needs(case, chosen))
        return extra

    def holds(self, extra: Floats) -> bool:
        """Whoever is rescued from round 0 could fail later in a case that was safe, so then all are run."""
        if self.everyone and extra[self.fallen].any():
            return not any(self.victims(case, extra).any() for case in range(len(self.cases)))
        return self.first_failing(extra) is None

    def least_cuts(self) -> Cuts | None:
        """A set of cuts that is proven least, where the model can give one."""
        return None

    def good_cuts(self) -> list[Cuts]:
        """Sets of cuts that work, for the search to start from."""
        return []

    def victims(self, case: int, extra: Floats | float = 0.0, kept: Floats | None = None) -> Flags:
        return (self.run(case, extra, kept)[0] > 0) & self.protected

    def first_failing(self, extra: Floats | float = 0.0, kept: Floats | None = None) -> int | None:
        """A case that the remedy does not mend. That case is tried first next time, since it will often fail again."""
        for at, case in enumerate(self.order):
            if self.victims(case, extra, kept).any():
                self.order.insert(0, self.order.pop(at))
                return case
        return None

    def works(self, cuts: Cuts) -> bool:
        return self.first_failing(kept=self.kept(cuts)) is None

    def entries(self, pairs: Iterable[Pair]) -> Ints:
        """For each pair, its entry in each direction, or -1."""
        ends = np.array(list(pairs), np.int64).reshape(-1, 2)
        return self.network.find(ends, ends[:, ::-1])

    def kept(self, cuts: Cuts) -> Floats:
        kept = np.ones(len(self.network.amount) + 1)
        kept[self.entries(cuts)] = 1 - np.array(list(cuts.values()))[:, None]
        return kept[:-1]

    def pairs(self, entries: Ints) -> list[Pair]:
        ends = np.sort([self.network.lender[entries], self.network.borrower[entries]], axis=0)
        return list(dict.fromkeys(zip(*ends.tolist(), strict=True)))


def least(works: Callable[[float], bool], high: float, monotone: bool) -> tuple[float | None, bool]:
    """The least value up to `high` that works, and whether every larger one that was tried works too.

    Unless the model is monotone, the whole range is scanned in steps of 1% before the first crossing is narrowed.
    Where zero does not work and anything more does, the answer is a value under NEGLIGIBLE times `high`.
    """
    steps = np.linspace(0, high, 2 if monotone else 101)
    good = np.array([works(float(step)) for step in steps])
    if not good.any():
        return None, True
    first = int(good.argmax())
    low, high = steps[max(0, first - 1)], steps[first]
    while high - low > 1e-10 * high and high >= NEGLIGIBLE * steps[-1]:
        middle = (low + high) / 2
        low, high = (low, middle) if works(float(middle)) else (middle, high)
    return float(high), bool(good[first:].all())
