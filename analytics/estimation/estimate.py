"""From totals to a system with estimated exposures, and an account of what was assumed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from knockon.analytics.estimation import priors
from knockon.analytics.estimation.flow import UNMET, Infeasible
from knockon.analytics.estimation.options import EstimateParameters
from knockon.analytics.estimation.scaling import max_entropy, nearest
from knockon.analytics.estimation.sparse import Totals, min_density, network_of, sample
from knockon.model.arrays import Floats, add_up, divide
from knockon.model.errors import InputError, suggestion
from knockon.model.network import Network
from knockon.model.notes import Note, cautions
from knockon.model.result import Result
from knockon.model.system import DEFAULT_LAYER, System
from knockon.model.wording import figure, percent

REST_OF_WORLD = "REST_OF_WORLD"


def estimate(system: System, parameters: EstimateParameters) -> tuple[System, Result]:
    """The matrix whose row sums are `interbank_assets` and whose column sums are `interbank_liabilities`."""
    layers: list[str | None] = [parameters.layer]
    if parameters.by_layer:
        prefix = "interbank_assets_"
        layers = [name.removeprefix(prefix) for name in system.institutions if name.startswith(prefix)]
        if not layers:
            raise InputError("No column gives a layer's totals", "Add columns such as interbank_assets_derivatives.")
    notes, moved, before = list[str](), [], len(system.notes)
    for layer in layers:
        system, changes = _one_layer(system, parameters, layer, notes)
        moved.append(changes)
    system = replace(
        system, notes=(*system.notes, Note(f"Exposures were estimated by {parameters.method}.", "estimated"), *notes)
    )
    estimated = system.exposures[system.exposures["origin"] == "estimated"]
    summary = {
        "institutions": system.size,
        "exposures": len(system.exposures),
        "estimated": len(estimated),
        "total_exposure": system.exposures["amount"].sum(),
        "total_estimated": estimated["amount"].sum(),
        "density": len(system.network.amount) / max(1, system.size * (system.size - 1) + system.aggregate.sum()),
    }
    tables = {"adjustments": pd.concat(moved, ignore_index=True)}
    return system, Result(
        "estimate", parameters.describe(), summary, tables, (*cautions(system.notes), *system.notes[before:])
    )


def _one_layer(
    system: System, parameters: EstimateParameters, layer: str | None, notes: list[str]
) -> tuple[System, pd.DataFrame]:
    own_totals = f"interbank_assets_{layer}" in system.institutions
    names = [f"interbank_{side}{f'_{layer}' if own_totals else ''}" for side in ("assets", "liabilities")]
    exposures = system.exposures
    concerned = exposures["layer"] == layer if layer else exposures["layer"] != parameters.pattern_layer
    reported = concerned & (exposures["origin"] == "reported")
    held = reported if parameters.keep_reported else reported & False
    if (reported & ~held).any():
        notes.append(f"The estimate replaces {int(reported.sum()):,} reported exposures. --keep-reported keeps them.")
    stated = np.stack([system.column(name) for name in names])
    wanted = _stated_totals(system, stated, names, parameters, notes)
    lender, borrower = (end[held] for end in system.ends)
    fixed = np.stack([add_up(end, exposures["amount"].to_numpy()[held], system.size) for end in (lender, borrower)])
    wanted = np.where(np.isnan(wanted), fixed, wanted)
    for side, name in enumerate(names):
        if (over := fixed[side] > wanted[side] * (1 + 1e-9)).any():
            raise InputError(f"Reported exposures exceed {name} for {system.who(over)}", "Correct one or the other.")
    left = np.where(wanted - fixed > 1e-12 * wanted, wanted - fixed, 0)
    left, rest = _balance(left, wanted.sum(axis=1), parameters, notes)
    after = pd.DataFrame((left + fixed).T, system.ids, names).where(~np.isnan(stated.T) | ((left + fixed).T > 0))
    changes = _changes(stated, after)
    closed_ids = system.ids[lender], system.ids[borrower]
    institutions = system.institutions.set_index("id").assign(**after)
    left_by_id = pd.DataFrame(left.T, system.ids, names)
    if rest.any():
        institutions, left_by_id = _with_rest_of_world(institutions, left_by_id, names, rest)
    source = replace(system, institutions=institutions.rename_axis("id").reset_index())
    own = np.flatnonzero(~source.aggregate) * (source.size + 1)
    closed = np.union1d(
        own, source.ids.get_indexer(closed_ids[0]) * source.size + source.ids.get_indexer(closed_ids[1])
    )
    assets, liabilities = left_by_id.reindex(source.ids).to_numpy().T
    totals = Totals(assets, liabilities, closed)
    pattern_rows = (
        reported if parameters.method == "large-exposures" else exposures["layer"] == parameters.pattern_layer
    )
    try:
        network = _network(source, totals, parameters, exposures[pattern_rows], plain=not held.any())
    except Infeasible as error:
        raise _impossible(source, totals, error, parameters) from None
    if not totals.assets.any():
        notes.append("The reported exposures already meet the totals, so there is nothing to estimate.")
    if parameters.method == "sample" and len(network.amount) > 1.05 * parameters.density * totals.possible + 1:
        notes.append("The totals need more links than --density allows, so the network is denser than asked.")
    kept = source.exposures[(~concerned | held).to_numpy()]
    return replace(source, exposures=_joined(source, kept, network, layer, parameters.method)), changes


def _stated_totals(
    system: System, stated: Floats, names: list[str], parameters: EstimateParameters, notes: list[str]
) -> Floats:
    assets, liabilities = stated.copy()
    needs = {
        names[0]: np.isnan(assets).all(),
        names[1]: np.isnan(liabilities).all() and not parameters.liabilities_from,
    }
    otherwise = {names[1]: "Or assume them, with --liabilities-from=total_assets."}
    system.require_all("estimate", {name: None for name, missing in needs.items() if missing}, otherwise)
    if parameters.liabilities_from:
        if parameters.liabilities_from not in system.institutions:
            numeric = system.institutions.select_dtypes("number").columns
            raise InputError(
                f"There is no column {parameters.liabilities_from}", suggestion(parameters.liabilities_from, numeric)
            )
        size = system.require(parameters.liabilities_from, "--liabilities-from", ~np.isnan(assets))
        size = np.where(np.isnan(assets), np.nan, size)
        if (size < 0).any() or not np.nansum(size):
            raise InputError(
                f"{parameters.liabilities_from} is negative for some, or zero for all", "Name another column."
            )
        instead = "" if np.isnan(liabilities).all() else ", in place of those reported"
        notes.append(f"{names[1]} are assumed to be in proportion to {parameters.liabilities_from}{instead}.")
        liabilities = np.nansum(assets) * size / np.nansum(size)
    no_assets, no_liabilities = np.isnan(assets), np.isnan(liabilities)
    for blank, what, effect in (
        (no_assets & no_liabilities, "Both totals", "exposures"),
        (no_assets & ~no_liabilities, names[0], "lending"),
        (no_liabilities & ~no_assets, names[1], "borrowing"),
    ):
        if blank.any():
            notes.append(f"{what} are blank for {system.who(blank)}, which get no estimated {effect}.")
    return np.stack([assets, liabilities])


def _balance(left: Floats, stated: Floats, parameters: EstimateParameters, notes: list[str]) -> tuple[Floats, Floats]:
    """Totals that agree, and the rest of the world's assets and liabilities."""
    sums = left.sum(axis=1)
    larger, gap = int(sums.argmax()), abs(sums[0] - sums[1])
    said = f"Interbank assets add up to {stated[0]:,.10g} and liabilities to {stated[1]:,.10g}"
    if gap > UNMET * sums.max():
        if parameters.balance is None:
            raise InputError(said, "Give --balance=scale to scale the larger side down, or --balance=residual.")
        if parameters.balance == "residual":
            notes.append(
                f"{said}. An aggregate, {REST_OF_WORLD}, {('borrows', 'lends')[larger]} the other {figure(gap)}."
            )
            return left, gap * (np.arange(2) != larger)
        side = ("assets", "liabilities")[larger]
        notes.append(f"{said}. The {side} to be placed were scaled down by {percent(gap / sums.max())}.")
    return left * divide(np.full(2, sums.min()), sums)[:, None], np.zeros(2)


def _with_rest_of_world(
    institutions: pd.DataFrame, left: pd.DataFrame, names: list[str], rest: Floats
) -> tuple[pd.DataFrame, pd.DataFrame]:
    row = pd.DataFrame([rest], [REST_OF_WORLD], names)
    if REST_OF_WORLD not in institutions.index:
        described = row.assign(name="Rest of the world", kind="aggregate", source="--balance residual")
        return pd.concat([institutions, described]), pd.concat([left, row])
    return institutions.assign(**institutions[names].add(row, fill_value=0)), left.add(row, fill_value=0)


def _changes(stated: Floats, after: pd.DataFrame) -> pd.DataFrame:
    frame = after.rename_axis("id").reset_index().melt("id", var_name="column", value_name="used")
    frame.insert(2, "reported", stated.ravel())
    return frame[~np.isclose(frame["reported"], frame["used"], rtol=1e-9, atol=0, equal_nan=True)]


def _network(
    system: System, totals: Totals, parameters: EstimateParameters, pattern: pd.DataFrame, plain: bool
) -> Network:
    method, size, random = parameters.method, system.size, np.random.default_rng(parameters.seed)
    if not totals.assets.any():
        return network_of(size, np.empty(0, np.int64), np.empty(0))
    if method == "min-density":
        return min_density(totals, random)
    if method == "sample":
        return sample(totals, parameters.density, random)
    totals.check_dense()
    if method == "max-entropy" and plain:
        matrix = max_entropy(totals.assets, totals.liabilities, system.aggregate)
        return Network.from_dense(matrix)
    prior = np.outer(totals.assets, totals.liabilities / totals.liabilities.sum()) * totals.open_pairs()
    if method == "intragroup":
        prior = priors.towards(
            prior, priors.within_groups(system, prior), 0.5 if parameters.weight is None else parameters.weight
        )
    elif method == "money-centre":
        prior = priors.money_centres(system, prior)
    elif method == "relationship" and not parameters.pattern_layer:
        prior = priors.like_sizes(system, prior)
    elif method != "max-entropy":
        if pattern.empty:
            what = "reported exposures" if method == "large-exposures" else f"exposures in {parameters.pattern_layer}"
            raise InputError(f"{method} needs {what}, and there are none", "Add them, or use another --method.")
        keys = system.positions(pattern["lender"]) * size + system.positions(pattern["borrower"])
        shape = add_up(keys, pattern["amount"].to_numpy(), size * size).reshape(size, size)
        prior = priors.towards(prior, shape, 1.0 if parameters.weight is None else parameters.weight)
    links = Network.from_dense(prior)
    return links.with_amounts(nearest(links, totals.assets, totals.liabilities))


def _impossible(system: System, totals: Totals, error: Infeasible, parameters: EstimateParameters) -> InputError:
    lent, borrowed = figure(totals.assets[error.lenders].sum()), figure(totals.liabilities[error.borrowers].sum())
    lenders, borrowers = system.who(error.lenders), system.who(error.borrowers)
    if error.lenders_short:
        cause = f"{lenders} must lend {lent}, but the borrowers open to them, {borrowers}, borrow only {borrowed}"
    else:
        cause = f"{borrowers} must borrow {borrowed}, but the lenders open to them, {lenders}, lend only {lent}"
    fix = {
        "money-centre": "Name more money centres, or correct these totals.",
        "max-entropy": "Correct these totals, or make an institution that lends to itself an aggregate.",
    }.get(parameters.method, "Correct these totals. If a pattern rules out other counterparties, give --weight 0.9.")
    return InputError(f"No matrix meets the totals: {cause.replace(' ()', '')}", fix)


def _joined(system: System, kept: pd.DataFrame, network: Network, layer: str | None, method: str) -> pd.DataFrame:
    positive = network.amount > 0
    same = np.zeros(positive.sum(), np.int8)
    labels = {"layer": layer or DEFAULT_LAYER, "origin": "estimated", "source": method}
    estimated = pd.DataFrame(
        {
            "lender": pd.Categorical.from_codes(network.lender[positive], system.ids),
            "borrower": pd.Categorical.from_codes(network.borrower[positive], system.ids),
            "amount": network.amount[positive],
            **{name: pd.Categorical.from_codes(same, [label]) for name, label in labels.items()},
        }
    )
    return pd.concat([kept, estimated], ignore_index=True) if len(kept) else estimated
