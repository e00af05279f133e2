"""One report's cells as figures that can be trusted.

Banks file amounts in thousands or millions by mistake, and not always the same in each template. A figure is
rescaled only where a second figure for the same thing shows the factor. Any other that is out of all proportion to
the bank's capital is left blank. Either way the bank is named.
"""

import math
from dataclasses import dataclass, field

from knockon.loaders.importers.pillar3 import cells, plausible, totals
from knockon.loaders.importers.pillar3.cells import Cell
from knockon.loaders.importers.pillar3.plausible import SLIPS, Range
from knockon.loaders.importers.pillar3.reports import Fact, Report
from knockon.loaders.parsing.places import places_in_words
from knockon.loaders.parsing.remarks import Doubt
from knockon.model.wording import figure, percent

WRONG_UNIT = "wrong unit?"
INCOMPLETE = "MREL incomplete"
KEPT = "implausible, but kept"
NIL = "assumed nil"
HALF = "half a coverage ratio"
REQUIREMENT = "requirement"  # a share of RWA, and so the one figure that needs no currency


@dataclass
class Checker:
    """Works out the figures of one report, in units of the system's currency."""

    report: Report
    who: str  # the bank, as a message names it
    rate: Fact | None
    known_capital: float = math.nan  # from the other source
    known_rwa: float = math.nan
    trusted: bool = False  # the user says that a very small Tier 1 is right
    figures: dict[str, Fact] = field(default_factory=dict, init=False)
    doubts: list[Doubt] = field(default_factory=list, init=False)
    rescaled: set[str] = field(default_factory=set, init=False)
    slip: float = field(default=1.0, init=False)  # the factor that its key metrics need

    def run(self) -> "Checker":
        """Fill in `figures` and `doubts`."""
        for cell, (why, at) in self.report.faults.items():
            self._doubt("faulty cell", f"the cell for {cell.label} {why}, and was not used", at)
        for doubt in self.report.doubts:
            self._doubt(*doubt)
        self._requirement()
        self.slip = self.report.stated_unit or 1.0
        if self.report.currency_in_doubt:
            return self
        if self.rate is None:
            self._no_rate()
        elif self._capital():
            self._liquidity()
            self._unsecured_funding()
            self._secured_funding()
            self._bail_in_debt()
        return self

    def at_earlier(self, date: str) -> dict[str, Fact]:
        """Tier 1 and RWA from the report's column for an earlier quarter, if it has both and they fit its own."""
        quarter = self.report.quarter_of(date)
        if quarter is None:
            return {}
        earlier = {}
        for name, cell in (("capital", quarter.tier_1), ("risk_weighted_assets", quarter.rwa)):
            amount = self._amount(cell) * self.slip
            own = self.figures[name].value if name in self.figures else math.nan
            if not (own > 0 and plausible.SAME_BANK.holds(amount / own)):
                return {}
            earlier[name] = Fact(amount, self._source(self._places(cell), self.slip))
        return earlier

    @property
    def capital(self) -> float:
        """What the size of the other amounts is judged by. NaN if there is nothing."""
        capital = self.figures["capital"].value if "capital" in self.figures else self.known_capital
        return capital if capital > 0 else math.nan

    @property
    def rwa(self) -> float:
        """The report's RWA, or else the other source's."""
        rwa = self.figures["risk_weighted_assets"].value if "risk_weighted_assets" in self.figures else self.known_rwa
        return rwa if rwa > 0 else math.nan

    def _requirement(self) -> None:
        if (filed := self.report.facts.get(cells.REQUIREMENT)) is None:
            return
        factor = next(
            (factor for factor in (1, 0.01, 100) if plausible.LEGAL_REQUIREMENT.holds(filed.value * factor)), None
        )
        if factor is None:
            self._doubt(
                "faulty cell", f"a capital requirement of {filed.value:g} cannot be, and was not used", filed.at
            )
            return
        share = filed.value * factor
        if factor != 1:
            check = "ratio in percent" if factor < 1 else "ratio a hundred times too small"
            self._doubt(check, f"its capital requirement of {filed.value:g} was read as {share:.2%}", filed.at)
        self.figures[REQUIREMENT] = Fact(share, filed.at + ("" if factor == 1 else f", assumed to mean {share:.2%}"))

    def _no_rate(self) -> None:
        if not self.report.facts:
            return
        if self.report.currency is None:
            self._doubt("other currency", "it states no currency, so its amounts were not used", self.report.at)
        else:
            detail = f"its amounts are in {self.report.currency} and were not used. Give a rate with --rates"
            self._doubt("other currency", detail, self.report.at)

    def _capital(self) -> bool:
        """Tier 1 and RWA. False if the report's amounts cannot be used at all."""
        tier_1 = self._amount(cells.TIER_1)
        if math.isnan(tier_1):
            return True
        at = self.report.facts[cells.TIER_1].at
        filed = f"its Tier 1 of {self.report.currency} {figure(self._filed(cells.TIER_1))}"
        cet1 = self._filed(cells.CET1)
        if cet1 > 0 and cet1 > self._filed(cells.TIER_1) * plausible.SAME_TOTAL.high:
            detail = f"{filed} is less than its CET1 of {figure(cet1)}, so its amounts were not used"
            self._doubt(totals.CHECK, detail, self._places(cells.CET1, cells.TIER_1))
            return False
        if not self._settle_unit(tier_1, filed, at):
            return False
        self._set("capital", tier_1, self.slip, self._places(cells.TIER_1))
        self._rwa()
        return True

    def _settle_unit(self, tier_1: float, filed: str, at: str) -> bool:
        """The user's word comes first, then the other source, then the bank's other reports. False if none fits."""
        stated = self.report.stated_unit is not None
        if self.known_capital > 0:
            ratio = tier_1 * self.slip / self.known_capital
            slip = plausible.slip_of(ratio, plausible.SAME_BANK)
            if slip is None or (stated and slip != 1):
                read_as = f", in {SLIPS[self.slip]} as stated," if stated else ""
                detail = f"{filed}{read_as} is {ratio:.3g} times the other source's, so it was not used"
                self._doubt("not the same bank?", detail, at)
                self.figures.clear()
                return False
            if slip != 1:
                self._doubt(WRONG_UNIT, f"{filed} fits the other source only as {SLIPS[slip]}, and was read so", at)
                self.slip = slip
            return True
        if not stated and self.report.likely_unit:
            self.slip, evidence = self.report.likely_unit
            self._doubt(WRONG_UNIT, f"{filed} fits {evidence} only as {SLIPS[self.slip]}, and was read so", at)
        too_large = self.report.in_euros(self._filed(cells.TIER_1) * self.slip) > plausible.MOST_TIER_1
        if abs(tier_1) * self.slip >= plausible.LEAST_TIER_1 and not too_large:
            return True
        read_as = f", in {SLIPS[self.slip]}," if self.slip != 1 else ""
        detail = f"{filed}{read_as} is too {'large' if too_large else 'small'} for a bank"
        if self.trusted or stated:
            self._doubt(KEPT, f"{detail}, but was kept as asked", at)
            return True
        advice = "" if too_large else f". If they are in thousands or millions, give --filed-in {self.report.lei}=UNIT"
        self._doubt(WRONG_UNIT, f"{detail}, so its amounts were not used{advice}", at)
        return False

    def _rwa(self) -> None:
        rwa = self._amount(cells.RWA)
        if math.isnan(rwa):
            return
        if not self._in_proportion(rwa * self.slip, plausible.RWA_TO_CAPITAL):
            self._out_of_proportion("RWA", rwa * self.slip, self._places(cells.RWA))
            return
        self._set("risk_weighted_assets", rwa, self.slip, self._places(cells.RWA))
        stated = self._filed(cells.TIER_1_RATIO)
        implied = self.capital / self.rwa
        if stated > 0 and implied > 0 and not plausible.agrees(stated, implied, plausible.SAME_RATIO):
            detail = f"its Tier 1 is {percent(implied)} of its RWA, but it states a ratio of {stated:g}. Both were kept"
            self._doubt("figures disagree", detail, self._places(cells.TIER_1, cells.RWA, cells.TIER_1_RATIO))

    def _liquidity(self) -> None:
        """Both sides of the coverage ratio, from the key metrics or else from LIQ1. One side alone comes last."""
        pairs = [(cells.HQLA, cells.NET_OUTFLOWS), (cells.LIQ1_HQLA, cells.LIQ1_NET_OUTFLOWS)]
        given = {pair: sum(cell in self.report.facts for cell in pair) for pair in pairs}
        faulty = []
        for pair in sorted(filter(given.get, pairs), key=lambda pair: -given[pair]):
            hqla, outflows = map(self._amount, pair)
            slip = self._usual_slip(outflows if math.isnan(hqla) else hqla, plausible.HQLA_TO_CAPITAL)
            if slip is not None and self._is_coverage(hqla, outflows):
                self._set("hqla", hqla, slip, self._places(pair[0]))
                self._set("net_outflows", outflows, slip, self._places(pair[1]))
                break
            faulty.append(pair)
        used = [name for name in ("hqla", "net_outflows") if name in self.figures]
        if faulty:
            filed = " and ".join(figure(self._filed(cell)) or "blank" for cell in faulty[0])
            other = "LIQ1" if faulty[0] == pairs[0] else "KM1"
            outcome = f"those of {other} were used" if used else "were not used"
            detail = f"its HQLA and net outflows, {filed}, do not fit its capital or its ratio, and {outcome}"
            self._doubt("figures disagree", detail, self._places(*faulty[0]))
        elif used:
            for key_metric, in_liq1 in zip(*pairs, strict=True):
                self._compare_templates(key_metric, in_liq1, "KM1" if key_metric in pair else "LIQ1")
        if len(used) == 1:
            blank = "net_outflows" if used == ["hqla"] else "hqla"
            self._doubt(HALF, f"it has {used[0]}, but {blank} is blank", self._places(*pair))

    def _compare_templates(self, key_metric: Cell, in_liq1: Cell, used: str) -> None:
        first = self._filed(key_metric)
        second = self._filed(in_liq1)
        if first > 0 and second > 0 and not plausible.SAME_RATIO.holds(first / second):
            detail = f"it gives {key_metric.label} of {figure(first)} in KM1 and {figure(second)} in LIQ1"
            self._doubt("figures disagree", f"{detail}. That of {used} was used", self._places(key_metric, in_liq1))

    def _is_coverage(self, hqla: float, outflows: float) -> bool:
        if math.isnan(hqla) or math.isnan(outflows):
            return True
        if hqla <= 0 or outflows <= 0 or not plausible.LIQUIDITY_COVERAGE.holds(hqla / outflows):
            return False
        stated = self._filed(cells.COVERAGE_RATIO)
        return not stated > 0 or plausible.agrees(stated, hqla / outflows, plausible.SAME_AVERAGE)

    def _unsecured_funding(self) -> None:
        filed = {}
        for name, rows in totals.FUNDING.items():
            settled = totals.settle(rows, self.report)
            if settled.doubt:
                self._doubt(totals.CHECK, settled.doubt, settled.at)
            if settled.fact:
                filed[name] = settled.fact
        if not filed or self.rate is None:
            return
        places = "; ".join(fact.at for fact in filed.values())
        total = sum(fact.value for fact in filed.values()) * self.rate.value
        slip = self._usual_slip(total, plausible.FUNDING_TO_CAPITAL) if total else 1.0
        if slip is None:
            self._out_of_proportion("deposits and wholesale funding", total, places)
            return
        for name, rows in totals.FUNDING.items():
            if name in filed:
                self._set(name, filed[name].value * self.rate.value, slip, filed[name].at)
            elif rows.is_empty(self.report):
                self.figures[name] = Fact(0.0, f"assumed nil, as its rows are empty beside {places}")
                self._doubt(NIL, f"its rows for {rows.cell.label} are all empty, so {name} is taken as 0", places)

    def _secured_funding(self) -> None:
        secured = self._amount(cells.SECURED_LIABILITIES)
        if math.isnan(secured):
            return
        assets = self._amount(cells.ENCUMBERED) + self._amount(cells.UNENCUMBERED)
        if assets > 0 and self.capital > 0:
            slip = plausible.slip_of(assets / self.capital, plausible.ASSETS_TO_CAPITAL)
        else:
            slip = self._usual_slip(secured, plausible.FUNDING_TO_CAPITAL) if secured else 1.0
        if slip is None or secured * slip > plausible.FUNDING_TO_CAPITAL.high * self.capital:
            self._out_of_proportion("secured funding", secured, self._places(cells.SECURED_LIABILITIES))
            return
        self._own_slip("its encumbered and unencumbered assets", slip, cells.ENCUMBERED, cells.UNENCUMBERED)
        self._set("secured_funding", secured, slip, self._places(cells.SECURED_LIABILITIES))

    def _bail_in_debt(self) -> None:
        """Own funds and eligible liabilities, less Tier 1, which is capital already. Tier 2 is debt, and counts."""
        in_full = all(cell in self.report.facts for cell in (cells.TLAC1_MREL, cells.TLAC1_CET1, cells.TLAC1_RWA))
        total, weighted = (cells.TLAC1_MREL, cells.TLAC1_RWA) if in_full else (cells.KM2_MREL, cells.KM2_RWA)
        mrel = self._amount(total)
        rwa = self._amount(weighted)
        if math.isnan(mrel):
            return
        if self.rwa > 0:
            slip = plausible.slip_of(rwa / self.rwa, plausible.RESOLUTION_GROUP)
        else:
            slip = self._usual_slip(rwa, plausible.RWA_TO_CAPITAL)
        if slip is None:
            detail = "the RWA beside its MREL do not fit its own, so that MREL was not used"
            self._doubt("figures disagree", detail, self._places(total, weighted))
            return
        if in_full and cells.TLAC1_AT1 not in self.report.faults:
            less = [cell for cell in (cells.TLAC1_CET1, cells.TLAC1_AT1) if cell in self.report.facts]
            tier_1 = sum(map(self._amount, less))
        elif "capital" in self.figures and plausible.SAME_GROUP.holds(rwa * slip / self.rwa):
            less = [cells.TIER_1]
            tier_1 = self.capital / slip
        else:
            detail = "it gives MREL but not the resolution group's Tier 1, so that MREL was not used"
            self._doubt(INCOMPLETE, detail, self._places(total))
            return
        if not plausible.SAME_GROUP.low * tier_1 <= mrel <= plausible.FUNDING_TO_CAPITAL.high * tier_1:
            detail = "its MREL is below its Tier 1 or out of all proportion to it, so that MREL was not used"
            self._doubt("figures disagree", detail, self._places(total, *less))
            return
        self._own_slip("the RWA beside its MREL", slip, weighted)
        source = f"{self._places(total)} less {self._places(*less)}"
        if less == [cells.TLAC1_CET1]:
            source += ", with its empty AT1 assumed nil"
        self._set("bail_in_debt", max(mrel - tier_1, 0), slip, source)

    def _filed(self, cell: Cell) -> float:
        return self.report.facts[cell].value if cell in self.report.facts else math.nan

    def _amount(self, cell: Cell) -> float:
        """In the system's currency, but at the scale at which it was filed."""
        return self._filed(cell) * (self.rate.value if self.rate else math.nan)

    def _places(self, *wanted: Cell) -> str:
        return places_in_words(self.report.facts[cell].at for cell in wanted if cell in self.report.facts)

    def _in_proportion(self, amount: float, usual: Range) -> bool:
        """With no capital to judge by, an amount must at least be one that a bank could have."""
        if math.isnan(self.capital):
            return self.trusted or amount >= plausible.LEAST_TIER_1 * max(usual.low, 1)
        return usual.holds(amount / self.capital)

    def _usual_slip(self, amount: float, usual: Range) -> float | None:
        """That of the key metrics, or none at all, whichever makes the amount plausible."""
        return next((slip for slip in (self.slip, 1.0) if self._in_proportion(amount * slip, usual)), None)

    def _own_slip(self, evidence: str, slip: float, *wanted: Cell) -> None:
        if slip not in (1, self.slip):
            detail = f"{evidence} fit its size only as {SLIPS[slip]}, and that template was read so"
            self._doubt(WRONG_UNIT, detail, self._places(*wanted))

    def _set(self, name: str, amount: float, slip: float, places: str) -> None:
        if math.isnan(amount):
            return
        if slip != 1:
            self.rescaled.add(name)
        self.figures[name] = Fact(amount * slip, self._source(places, slip))

    def _source(self, places: str, slip: float) -> str:
        source = places
        if slip != 1:
            source += f", {'stated' if slip == self.report.stated_unit else 'assumed'} to be in {SLIPS[slip]}"
        if self.report.currency_source:
            source += f", in {self.report.currency} {self.report.currency_source}"
        if self.rate and self.rate.at:
            source += f", from {self.report.currency} at the rate in {self.rate.at}"
        return source

    def _out_of_proportion(self, what: str, amount: float, places: str) -> None:
        size = f"{amount / self.capital:.2g} times its Tier 1" if self.capital > 0 else f"only {figure(amount)}"
        self._doubt(WRONG_UNIT, f"its {what} would be {size}, and so that was not used", places)

    def _doubt(self, check: str, detail: str, at: str) -> None:
        self.doubts.append(Doubt(check, self.report.lei, f"{self.who}, {self.report.date[:7]}: {detail}.", at))
