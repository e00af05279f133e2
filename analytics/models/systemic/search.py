"""The search for capital that equals each bank's contribution to the risk that it leaves (equation 1)."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from knockon.analytics.models.systemic import rules
from knockon.analytics.models.systemic.equilibrium import Banks, MarketParameters, solve
from knockon.analytics.models.systemic.scenarios import Chunk, Given, ScenarioParameters
from knockon.analytics.models.systemic.tally import Tally, tally
from knockon.analytics.solvers.parallel import each
from knockon.model.arrays import Floats
from knockon.model.parameters import option

RULES = ("component-var", "incremental-var", "shapley-var", "shapley-tail-loss", "delta-covar", "basel-equal")
OBSERVED = "observed"
MOST_CELLS = 130_000_000  # scenarios times banks, which are held in memory
TOLERANCE, MEMORY, RIDGE, PATIENCE = 1e-4, 12, 0.01, 8
LOOSEST = 0.01  # however noisy a rule is, a residual above this share of total capital is no fixed point
ROUGH = 100_000  # the search starts on this many scenarios, where there are far more


@dataclass(frozen=True)
class CapitalParameters(MarketParameters, ScenarioParameters):
    rule: tuple[str, ...] = option((), "An allocation rule. Repeat it for several; the default is all.", choices=RULES)
    level: float = option(0.995, "The confidence level of VaR and tail loss.", above=0, below=1)
    tolerance: float | None = option(
        None,
        "Stop when the rule moves no bank by more than this share of total capital. The default is 0.0001, or the "
        "rule's own sampling error where its jumps keep it from getting that close.",
        above=0,
    )
    iterations: int = option(60, "The most iterations for one rule.", low=1)
    damping: float = option(0.5, "The share of each proposed change that is taken at first.", above=0, high=1)
    shapley: str = option(
        "auto", "Exact or sampled Shapley values; auto is exact up to 10 banks.", choices=("auto", "exact", "sampled")
    )
    permutations: int = option(64, "How many orders of the banks a sampled Shapley value uses.", low=4, high=10_000)


@dataclass(frozen=True)
class Allocation:
    capital: Floats
    error: Floats | None = None
    residuals: list[float] = field(default_factory=list)
    problem: str | None = None  # why there is no fixed point, if there is none
    noise: float | None = None  # the sampling error, if the search stopped at that and not at its tolerance
    counts: Tally | None = None


@dataclass
class Search:
    """The same scenarios serve every rule and iteration. A worker on a cluster draws them again from their seeds."""

    banks: Banks
    chunks: Sequence[Chunk]
    weighted_assets: Floats
    parameters: CapitalParameters

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "scenarios"}

    @cached_property
    def scenarios(self) -> list[Chunk]:
        return list(
            each(lambda chunk: Given(chunk.draw(), chunk.cluster), self.chunks, "Drawing scenarios", local=True)
        )

    def with_capital(self, capital: Floats) -> Banks:
        """Outside debt takes up each bank's change, so nothing else on its balance sheet moves."""
        whole = self.banks.capital.copy()
        whole[np.isfinite(whole)] = capital
        return self.banks._replace(capital=whole)

    def losses(self, rule: str, capital: Floats, scenarios: Sequence[Chunk], room: Floats) -> Floats:
        banks = self.with_capital(capital)
        ends = np.cumsum([0, *(len(chunk.draw()) for chunk in scenarios)])

        def fill(at: int) -> None:
            solve(banks, scenarios[at].draw(), False, room[ends[at] : ends[at + 1]])

        list(each(fill, range(len(scenarios)), rule, local=True))
        known = np.isfinite(banks.capital)
        return room if known.all() else np.ascontiguousarray(room[:, known])

    def sampling_error(self, rule: str, losses: Floats) -> float:
        """Of the rule's least certain share, from its spread over four parts of the scenarios."""
        values = np.array([self.contributions(rule, part).values for part in np.array_split(losses, 4) if len(part)])
        if len(values) < 4 or not (values.sum(axis=1) > 0).all():
            return 0.0
        return float((values / values.sum(axis=1, keepdims=True)).std(axis=0, ddof=1).max() / 2)

    def contributions(self, rule: str, losses: Floats) -> rules.Contributions:
        parameters = self.parameters
        if rule == "component-var":
            return rules.component_var(losses)
        if rule.startswith("shapley"):
            exact = rules.check_shapley(losses.shape[1], parameters.shapley)
            return rules.shapley(
                losses, parameters.level, rule == "shapley-tail-loss", exact, parameters.permutations, parameters.seed
            )
        return (rules.incremental_var if rule == "incremental-var" else rules.delta_covar)(losses, parameters.level)

    def fixed_point(
        self, rule: str, capital: Floats, scenarios: Sequence[Chunk], tolerance: float, most: int
    ) -> Allocation:
        """Damped steps on f(C) - C, with Anderson's acceleration.

        On a finite sample f has small jumps, so the slope is a ridge regression on many past steps, not a secant.
        """
        total, points, changes, residuals = capital.sum(), [], [], list[float]()
        room = np.empty((sum(len(chunk.draw()) for chunk in scenarios), self.banks.capital.size))
        damping, errors = self.parameters.damping, []
        for _ in range(most):
            losses = self.losses(rule, capital, scenarios, room)
            found = self.contributions(rule, losses)
            if not found.values.sum() > 0:
                return Allocation(capital, None, residuals, "the banks' contributions do not add up to a positive risk")
            scale = total / found.values.sum()
            points.append(capital)
            changes.append(scale * found.values - capital)
            residuals.append(float(np.abs(changes[-1]).max() / total))
            errors.append(None if found.error is None else scale * found.error)
            best = int(np.argmin(residuals))
            if residuals[-1] <= tolerance:
                return Allocation(capital, errors[-1], residuals)
            stalled = len(residuals) - best > PATIENCE and self.parameters.tolerance is None
            if stalled and residuals[best] <= (noise := min(LOOSEST, self.sampling_error(rule, losses))):
                return Allocation(points[best], errors[best], residuals, noise=noise)
            if len(residuals) > 1 and residuals[-1] > min(residuals[:-1]):
                damping = max(0.8 * damping, self.parameters.damping / 10)
            past, moves = np.array(points[-MEMORY:]), np.array(changes[-MEMORY:])
            overlap = moves @ moves.T
            weights = np.linalg.solve(overlap + RIDGE * np.diag(overlap.diagonal()), np.ones(len(moves)))
            step = weights @ (past + damping * moves) / weights.sum() - capital
            capital = capital + step * min(1.0, 0.05 * total / max(np.abs(step).max(), 1e-300))
            capital *= total / capital.sum()
        problem = f"after {most} iterations it still moves a bank by {min(residuals):.2g} of total capital"
        return Allocation(points[int(np.argmin(residuals))], None, residuals, problem)

    def allocate(self, rule: str) -> Allocation:
        parameters, capital = self.parameters, self.banks.capital[np.isfinite(self.banks.capital)]
        found = Allocation(capital)
        if rule == "basel-equal":
            found = Allocation(capital.sum() * self.weighted_assets / self.weighted_assets.sum())
        elif rule != OBSERVED:
            tolerance = parameters.tolerance or TOLERANCE
            some = self.scenarios[: -(-ROUGH // len(self.scenarios[0].draw()))]
            if 4 * len(some) <= len(self.scenarios):
                capital = self.fixed_point(rule, capital, some, 5 * tolerance, 12).capital
            found = self.fixed_point(rule, capital, self.scenarios, tolerance, parameters.iterations)
        counts = None if found.problem else tally(self.with_capital(found.capital), self.scenarios, local=True)
        return replace(found, counts=counts)
