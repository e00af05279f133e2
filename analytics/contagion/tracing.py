"""Turn the losses of each case into a `Trace`: exact totals, and as much detail as a graph can hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from knockon.model.arrays import Flags, Floats, Ints, add_up
from knockon.model.channels import Channel, channels_with, find_channel
from knockon.model.errors import KnockonError
from knockon.model.result import Trace
from knockon.model.system import System

OWN = -1  # the source of a loss that no other institution caused
MOST_LINKS = 100_000
THRESHOLDS = (0.0, 0.001, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 1e9)
MOST_CHANNELS = 64  # in one run


@dataclass(frozen=True)
class Links:
    """Losses that reach `target` from `source` through one channel. `points` is harm that costs no capital."""

    channel: Channel | str
    source: Ints | int
    target: Ints
    loss: Floats | float
    round: Ints | int = 0
    points: Floats | float = 0.0


def own(channel: Channel | str, loss: Floats, round: Ints | int = 0) -> Links:
    return Links(channel, OWN, np.arange(len(loss)), loss, round)


def shared(channel: Channel | str, loss: Floats, blame: Floats, round: Ints) -> list[Links]:
    """Each institution's loss, attributed to all of those at fault in proportion to `blame`.

    That makes n² links, so in a large system only the largest culprits are named and the rest share one link.
    """
    hurt, culprits = np.flatnonzero(loss), np.flatnonzero(blame)
    named = culprits[np.argsort(-blame[culprits], kind="stable")][: max(5, 4 * MOST_LINKS // max(1, hurt.size))]
    shares = blame[named] / blame.sum() if named.size else blame[named]
    source = np.repeat(named, hurt.size)
    links = [Links(channel, source, np.tile(hurt, named.size), np.outer(shares, loss[hurt]).ravel(), round[source])]
    return links if 0 < named.size == culprits.size else [*links, own(channel, loss * (1 - shares.sum()))]


class ChannelCodes:
    """A small number for each channel of one trace: the built-in ones first, and others as they appear."""

    def __init__(self) -> None:
        self.channels = list(channels_with(()).values())
        self._built_in = len(self.channels)
        self._codes = {channel.name: code for code, channel in enumerate(self.channels)}

    def code_of(self, given: Channel | str) -> int:
        if isinstance(given, str) and given in self._codes:
            return self._codes[given]
        channel = find_channel(given)
        if channel.name not in self._codes:
            if len(self.channels) == MOST_CHANNELS:
                raise KnockonError(f"A run may have at most {MOST_CHANNELS} channels.")
            self._codes[channel.name] = len(self.channels)
            self.channels.append(channel)
        return self._codes[channel.name]

    @property
    def added(self) -> tuple[Channel, ...]:
        return tuple(self.channels[self._built_in :])

    def names(self, codes: Ints) -> np.ndarray:
        return np.array([channel.name for channel in self.channels])[codes]

    def cost_capital(self, codes: Ints) -> Flags:
        return np.array([channel.costs_capital for channel in self.channels])[codes]

    def run_in(self, direction: str, codes: Ints) -> Flags:
        return np.array([channel.direction == direction for channel in self.channels])[codes]


class TraceBuilder:
    def __init__(self, system: System) -> None:
        self.system = system
        self.capital = np.nan_to_num(np.abs(system.column("capital")), nan=np.inf).clip(1e-300)
        self.codes = ChannelCodes()
        self.level = 0
        self.labels: list[str] = []
        self.links: list[dict[str, np.ndarray]] = []
        self.outcomes: list[dict[str, np.ndarray]] = []
        self.optional = 0  # how many of the kept links a higher threshold could drop
        self.totals: list[tuple[Ints, Floats, Floats]] = []
        self.pending = 0
        self.failures_caused, self.times_failed = np.zeros(system.size, np.int64), np.zeros(system.size, np.int64)
        self.loss_caused, self.worst_loss = np.zeros(system.size), np.zeros(system.size)

    def add(
        self, label: str, triggers: Ints, failed_in: Ints, parts: Sequence[Links], order: Floats | None = None
    ) -> None:
        """One case. `failed_in` is -1 for a survivor. `order` is when each began to hurt others, if not on failing."""
        size, case = self.system.size, len(self.labels)
        self.labels.append(label)
        links = _joined(parts, self.codes)
        keep = ((links["loss"] != 0) | (links["points"] != 0)) & ~np.isin(links["target"], triggers)
        links = {name: values[keep] for name, values in links.items()}
        order = np.where(failed_in >= 0, failed_in, np.inf) if order is None else order
        links["decisive"] = _decisive(links, order)
        links["case"] = np.full(keep.sum(), case)
        knock_on = failed_in > 0
        self.failures_caused[triggers] += knock_on.sum()
        self.times_failed += knock_on
        between = (links["source"] != OWN) & (links["source"] != links["target"])
        key = (links["source"] * size + links["target"]) * MOST_CHANNELS + links["channel"]
        self.totals.append(
            (key[between], links["loss"][between], (links["decisive"] & knock_on[links["target"]])[between])
        )
        self.pending += len(key)
        if self.pending > 2_000_000:
            self._add_up_totals()
        loss = add_up(links["target"], links["loss"], size)
        self.loss_caused[triggers] += links["loss"][between].sum()
        np.maximum(self.worst_loss, loss, out=self.worst_loss)
        touched = failed_in >= 0
        touched[links["target"]] = True
        at = np.flatnonzero(touched)
        links["needed"] = links["decisive"] & np.isfinite(order)[links["target"]]
        outcomes = {"case": np.full(at.size, case), "target": at, "round": failed_in[at], "loss": loss[at]}
        self.links.append(self._large(links))
        self.outcomes.append(self._large(outcomes | {"needed": failed_in[at] >= 0}))
        self.optional += int((~self.links[-1]["needed"]).sum())
        while self.optional > MOST_LINKS and self.level + 1 < len(THRESHOLDS):
            self.level += 1
            self.links, self.outcomes = ([self._large(_stacked(rows))] for rows in (self.links, self.outcomes))
            self.optional = int((~self.links[0]["needed"]).sum())

    def build(self, institutions: Mapping[str, object] | None = None, counts_failures: bool = True) -> Trace:
        ids, size, labels = self.system.ids, self.system.size, np.array(self.labels, object)
        links, outcomes = _stacked(self.links), _stacked(self.outcomes)
        transmissions = _as_table(self.system, labels[links["case"]], links, self.codes)
        key, loss, failures = self._add_up_totals()
        pair, channel = np.divmod(key, MOST_CHANNELS)
        source, target = np.divmod(pair, size)
        channels = pd.DataFrame({"source": ids[source], "target": ids[target], "channel": self.codes.names(channel)})
        counts = {"failures_caused": self.failures_caused, "times_failed": self.times_failed} if counts_failures else {}
        totals = {
            "loss_caused": self.loss_caused,
            "loss_passed_on": add_up(source, loss, size),
            "worst_loss": self.worst_loss,
        }
        values = {**counts, **totals, **(institutions or {})}
        exposures = self._by_exposure(source, target, channel, loss, failures)
        return Trace(
            outcomes=pd.DataFrame(
                {
                    "trigger": labels[outcomes["case"]],
                    "id": ids[outcomes["target"]],
                    "failed": outcomes["round"] >= 0,
                    "round": rounds_column(outcomes["round"]),
                    "loss": outcomes["loss"],
                }
            ),
            transmissions=transmissions,
            channels=channels.assign(loss=loss, failures=failures.astype(np.int64)),
            institutions=pd.DataFrame({"id": ids, **values}),
            exposures=exposures if counts_failures else exposures.drop(columns="failures_caused"),
            threshold=THRESHOLDS[self.level],
            declared=self.codes.added,
        )

    def _by_exposure(self, source: Ints, target: Ints, channel: Ints, loss: Floats, failures: Floats) -> pd.DataFrame:
        """What each exposure carries, in either direction."""
        network = self.system.network
        to_lender = self.codes.run_in("to_lender", channel)
        to_borrower = self.codes.run_in("to_borrower", channel)
        entry = network.find(np.where(to_lender, target, source), np.where(to_lender, source, target))
        along = (entry >= 0) & (to_lender | to_borrower) & self.codes.cost_capital(channel)
        values = {"loss_carried": loss, "failures_caused": failures}
        if (along & to_borrower).any():
            values |= {"credit_loss_carried": loss * to_lender, "funding_loss_carried": loss * to_borrower}
        totals = {name: add_up(entry[along], column[along], len(network.amount)) for name, column in values.items()}
        return exposure_values(self.system, totals).astype({"failures_caused": np.int64})

    def _large(self, rows: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        if not self.level:
            return rows
        keep = rows["needed"] | (np.abs(rows["loss"]) / self.capital[rows["target"]] >= THRESHOLDS[self.level])
        return {name: values[keep] for name, values in rows.items()}

    def _add_up_totals(self) -> tuple[Ints, Floats, Floats]:
        key, loss, failures = map(np.concatenate, zip(*self.totals, strict=True))
        keys, at = np.unique(key, return_inverse=True)
        self.totals, self.pending = [(keys, add_up(at, loss, keys.size), add_up(at, failures, keys.size))], 0
        return self.totals[0]


def exposure_values(system: System, values: Mapping[str, object]) -> pd.DataFrame:
    """A value for each entry of the system's network."""
    ends = {"lender": system.network.lender, "borrower": system.network.borrower}
    return pd.DataFrame({**{name: pd.Categorical.from_codes(at, system.ids) for name, at in ends.items()}, **values})


def losses_of_triggers(system: System, label: str, triggers: Ints, parts: Sequence[Links]) -> pd.DataFrame:
    """A trigger's failure is assumed, so nobody is blamed for it, and its own losses stand apart from every total."""
    codes = ChannelCodes()
    links = _joined(parts, codes)
    keep = np.isin(links["target"], triggers) & (links["loss"] != 0)
    links = {name: values[keep] for name, values in links.items()}
    return _as_table(
        system, np.full(keep.sum(), label, object), links | {"decisive": np.zeros(keep.sum(), bool)}, codes
    )


def _as_table(system: System, labels: np.ndarray, links: dict[str, np.ndarray], codes: ChannelCodes) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "trigger": labels,
            "source": system.ids.take(links["source"], allow_fill=True, fill_value=np.nan),
            "target": system.ids[links["target"]],
            "round": links["round"],
            "channel": codes.names(links["channel"]),
            **{name: links[name] for name in ("loss", "points", "decisive")},
        }
    )


def rounds_column(failed_in: Ints) -> pd.arrays.IntegerArray:
    return pd.arrays.IntegerArray(failed_in.astype(np.int64), failed_in < 0)


def _joined(parts: Sequence[Links], codes: ChannelCodes) -> dict[str, np.ndarray]:
    def column(name: str, dtype: type) -> np.ndarray:
        values = (codes.code_of(part.channel) if name == "channel" else getattr(part, name) for part in parts)
        return np.concatenate(
            [np.full(len(part.target), value, dtype) for part, value in zip(parts, values, strict=True)]
        )

    whole = {name: column(name, np.int64) for name in ("source", "target", "round", "channel")}
    return whole | {name: column(name, np.float64) for name in ("loss", "points")}


def _stacked(rows: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([part[name] for part in rows]) for name in rows[0]}


def _decisive(links: dict[str, np.ndarray], order: Floats) -> Flags:
    """For each institution that was hurt, the one link that best answers "by whom?".

    For one that fell it is the largest of the last losses to arrive before it fell: the one that tipped it.
    For a survivor it is simply the largest.
    """
    source, target = links["source"], links["target"]
    fell = np.isfinite(order[target])
    earlier = order[source] < order[target]
    other = (source != OWN) & (source != target)
    at = np.flatnonzero(other & (earlier | ~fell | (np.isinf(order[source]) & (order[target] > 0))))
    recency = np.where(fell[at] & earlier[at], order[source[at]], -1)
    at = at[np.lexsort([-source[at], links["points"][at], links["loss"][at], recency, target[at]])]
    decisive = np.zeros(len(source), bool)
    decisive[at[np.diff(target[at], append=-1) != 0]] = True
    return decisive
