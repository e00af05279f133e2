"""The quarterly loop that joins fundamentals, scores, defensive actions and failures, on many paths at once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from knockon.analytics.models.liquidity import actions
from knockon.analytics.models.liquidity.books import Books, Position
from knockon.analytics.models.liquidity.income import Income, earn, reinvest
from knockon.analytics.models.liquidity.macro import Macro
from knockon.analytics.models.liquidity.scoring import Scorer
from knockon.analytics.models.liquidity.waterfall import Waterfall, waterfall
from knockon.analytics.solvers.settlement import settle
from knockon.model.arrays import TIE, Flags, Floats, Ints, divide

CHANNELS = ("snowballing", "hoarding", "confidence", "fire_sales", "counterparty")


@dataclass(frozen=True)
class Crisis:
    """Where a quarter's feedback loop comes to rest."""

    phase: Ints
    failed: Flags
    step: Floats  # the pass of the loop in which each first got into trouble; infinite if it did not
    points: dict[str, Floats]
    deposit_outflow: Floats
    unrenewed: Floats
    assets_due: Floats
    flows: Waterfall
    paid_share: Floats
    credit_loss: Floats

    @property
    def score(self) -> Floats:
        return np.sum(list(self.points.values()), axis=0)

    @property
    def loss(self) -> Floats:
        return self.credit_loss + self.flows.sold_share * self.flows.markdown


@dataclass(frozen=True)
class Quarter:
    """`books` is the live state, so read it before asking for the next quarter."""

    number: int
    books: Books
    before: Position
    after: Position
    alive: Flags
    income: Income
    crisis: Crisis
    surprise: Floats
    hoarded: Floats  # by exposure: how much more of it is due next quarter because its lender hoards


@dataclass(frozen=True)
class Simulation:
    scorer: Scorer
    quarters: int
    channels: frozenset[str]
    danger_zones: bool = True  # without them, a bank fails only for want of capital (the paper's Figure 10)
    market_shock: float = 0.0
    shock_quarter: int = 1

    def without_feedbacks(self) -> "Simulation":
        return replace(self, channels=frozenset(), danger_zones=False, market_shock=0.0)

    def run(self, macro: Macro) -> Iterator[Quarter]:
        banks, settings = self.scorer.banks, self.scorer.settings
        books = banks.opening.on_paths(macro.paths)
        alive, position = np.tile(banks.known, (macro.paths, 1)), banks.position(books)
        surprise, run_off, just_failed = np.zeros(alive.shape), np.zeros(alive.shape), np.zeros_like(alive)
        for number in range(1, self.quarters + 1):
            income, opening_capital = earn(banks, books, position, macro, number, settings), books.capital.copy()
            books.capital += income.net
            books.loans += income.net
            total = position.total_assets + income.net
            mismatch = divide(position.mismatch * position.total_assets, total)
            before = replace(
                position, total_assets=total, risky_assets=position.risky_assets + income.net, mismatch=mismatch
            )
            crisis = self._crisis(
                number, books, before, alive, income.net, surprise, macro.at(number), just_failed, run_off
            )
            shut, stressed = crisis.phase == 2, crisis.phase > 0
            if not settings.deposit_outflow_repeats:
                run_off += divide(crisis.deposit_outflow, books.deposits) * (1 - run_off)
            actions.meet_outflows(
                banks,
                books,
                crisis.flows,
                shut,
                crisis.unrenewed,
                crisis.deposit_outflow,
                crisis.assets_due,
                crisis.failed,
            )
            hoarding = shut | (stressed & ("hoarding" in self.channels))
            hoarded = books.borrowed[1] * hoarding[:, banks.network.lender]
            actions.shorten_maturities(banks, books, shut | (stressed & ("snowballing" in self.channels)), hoarding)
            actions.wind_up(banks, books, before, crisis.failed, crisis.paid_share)
            alive, just_failed, position = alive & ~crisis.failed, crisis.failed, banks.position(books)
            if reinvest(
                banks, books, position, alive & ~stressed & (income.net > 0) & (crisis.flows.need == 0), settings
            ):
                position = banks.position(books)
            surprise = divide(income.normal - income.net + crisis.loss, opening_capital)
            yield Quarter(number, books, before, position, alive, income, crisis, surprise, hoarded)

    def troubled(self, flags: Flags) -> Flags:
        return flags & ("confidence" in self.channels)

    def _crisis(
        self,
        number: int,
        books: Books,
        position: Position,
        alive: Flags,
        income: Floats,
        surprise: Floats,
        market: dict[str, Floats],
        just_failed: Flags,
        run_off: Floats,
    ) -> Crisis:
        """Score, act, clear, and score again, until nothing moves. Within a quarter no phase or failure is undone."""
        scorer, banks, settings = self.scorer, self.scorer.banks, self.scorer.settings
        phase, failed, step = np.zeros(alive.shape, np.int64), np.zeros_like(alive), np.full(alive.shape, np.inf)
        expected, minimum = (
            books.capital + settings["look_ahead"] * income,
            banks.minimum_ratio * banks.risk_weight * position.risky_assets,
        )
        shock = self.market_shock * (number == self.shock_quarter) * alive
        impact = banks.price_impact * ("fire_sales" in self.channels)
        outflow, temporary, credit_loss = np.zeros(alive.shape), np.zeros(alive.shape), np.zeros(alive.shape)
        passes = 0
        while True:
            points = scorer.points(
                position,
                expected - temporary - credit_loss,
                surprise,
                market,
                self.troubled((phase > 0) | failed | just_failed),
            )
            score = np.sum(list(points.values()), axis=0)
            worse = np.maximum(phase, scorer.phase(score) * (alive & self.danger_zones))
            shut = worse == 2
            leaving = (settings["deposit_outflow_per_point"] * (score - settings["long_term_closes"])).clip(
                0, settings["deposit_outflow_cap"]
            )
            leaving = divide((leaving - run_off).clip(0), 1 - run_off) * (
                shut | ((worse == 1) & ("snowballing" in self.channels))
            )
            outflow, earlier_outflow = np.maximum(outflow, leaving * books.deposits), outflow
            unrenewed = np.where(shut, 1.0, shock)
            need = unrenewed * books.liabilities[0] + shut * (position.owed_due + outflow)
            assets_due = position.assets_due
            if failed.any():
                assets_due = books.assets[0] + banks.by(
                    banks.network.lender, books.lent[0] * ~failed[:, banks.network.borrower]
                )
            flows = waterfall(need, income, assets_due, books.liquid, books.holdings, impact)
            realised = flows.sold_share * flows.markdown
            paid_share, loss = self._clear(books, position, failed, realised)
            tolerance = TIE * position.total_assets
            failing = (
                alive
                & ~failed
                & ((flows.uncovered > tolerance) | (books.capital - realised - loss < minimum - tolerance))
            )
            step[np.isinf(step) & ((worse > 0) | failing)] = passes
            moved = [flows.markdown - temporary, loss - credit_loss, shut * (outflow - earlier_outflow)]
            if (
                not failing.any()
                and (worse == phase).all()
                and all((np.abs(change) <= tolerance).all() for change in moved)
            ):
                return Crisis(phase, failed, step, points, outflow, unrenewed, assets_due, flows, paid_share, loss)
            phase, failed, temporary, credit_loss, passes = worse, failed | failing, flows.markdown, loss, passes + 1

    def _clear(self, books: Books, position: Position, failed: Flags, realised: Floats) -> tuple[Floats, Floats]:
        """Creditors of the failed share their assets, less the bankruptcy cost, in proportion to their claims."""
        banks, cost = self.scorer.banks, self.scorer.settings["bankruptcy_cost"]
        paid, loss = np.ones(failed.shape), np.zeros(failed.shape)
        for path in np.flatnonzero(failed.any(axis=1)) if "counterparty" in self.channels else ():
            total, claims = position.total_assets[path], position.claims[path]
            estate = (1 - cost) * (total - claims - realised[path]) + claims
            network = banks.network.with_amounts(position.exposure[path])
            settled = settle(
                network,
                np.where(failed[path], -np.inf, np.inf),
                estate,
                np.ones(total.size),
                total - books.capital[path],
            )
            paid[path], loss[path] = settled.share, settled.shortfall
        return paid, loss
