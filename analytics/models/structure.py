"""The shape of the network, set beside the ranking by contagion."""

import random
import warnings
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd

from knockon.analytics.contagion.cases import insolvent
from knockon.analytics.contagion.failures import own_failures
from knockon.analytics.declaration import Model
from knockon.analytics.models.cascade import Cascade, CascadeParameters, cascade
from knockon.model.arrays import TIE, Flags, Floats, add_up, divide
from knockon.model.errors import ConvergenceError, InputError, counted
from knockon.model.network import Network
from knockon.model.parameters import Parameters, option, share
from knockon.model.progress import track, under_way
from knockon.model.result import Chart, Result, Trace
from knockon.model.system import System

PATH_WORK = 20_000_000  # sources times links that networkx searches in about half a minute
MEASURES = ("lenders", "borrowers", "owed", "claims", "pagerank", "betweenness")


@dataclass(frozen=True)
class StructureParameters(Parameters):
    lgd: float = share(1.0, "Loss given default of the cascade that gives the contagion ranking.")
    capital_loss: float = share(0.0, "A share of capital lost before that cascade.")
    seed: int = option(0, "The seed with which betweenness is sampled in a large network.", low=0)


def structure(system: System, parameters: StructureParameters) -> Result:
    """Degree, strength, PageRank, betweenness, core and periphery, and concentration. Links run lender to borrower."""
    system = system.checked()
    whole, size, notes = system.network, system.size, list[str]()
    real = (whole.lender != whole.borrower) & (whole.amount > 0)
    network = Network.from_rows(size, whole.lender[real], whole.borrower[real], whole.amount[real])
    if not real.any():
        raise InputError("There are no exposures, so there is no structure", "Import or estimate some.")
    try:
        with under_way("PageRank"):
            graph = nx.from_scipy_sparse_array(network.matrix(), create_using=nx.DiGraph)
            pagerank = nx.pagerank(graph, tol=1e-13, max_iter=2000)
    except nx.PowerIterationFailedConvergence as error:
        raise ConvergenceError("PageRank did not converge.") from error
    sources = min(size, max(20, PATH_WORK // len(network.amount)))
    if sources < size:
        notes.append(f"Betweenness is estimated from the paths of {sources:,} of the {size:,} institutions.")
    betweenness = _betweenness(graph, sources, parameters.seed)
    core, errors = _core(network)
    table = pd.DataFrame(
        {
            "id": system.ids,
            "lenders": np.bincount(network.borrower, minlength=size),
            "borrowers": np.bincount(network.lender, minlength=size),
            "owed": network.owed,
            "claims": network.claims,
            "pagerank": [pagerank[at] for at in range(size)],
            "betweenness": betweenness,
            "core": core,
            "lending_concentration": _herfindahl(network.lender, network, network.claims),
            "funding_concentration": _herfindahl(network.borrower, network, network.owed),
        }
    )
    summary = {
        "links": len(network.amount),
        "density": nx.density(graph),
        "reciprocity": nx.overall_reciprocity(graph),
        "core": int(core.sum()),
        "core_error": errors / len(network.amount),
        "lender_concentration": float(((network.claims / network.amount.sum()) ** 2).sum()),
        "borrower_concentration": float(((network.owed / network.amount.sum()) ** 2).sum()),
    }
    tables = {"institutions": table}
    findings = [
        f"The core has {counted(int(core.sum()), 'institution')}, and {summary['density']:.1%} of possible links exist."
    ]
    if np.isnan(system.column("capital")).all():
        notes.append("There is no capital, so there is no contagion ranking.")
    else:
        settings = CascadeParameters(lgd=parameters.lgd, capital_loss=parameters.capital_loss)
        contagion = cascade(system, settings)
        triggers = contagion.tables["triggers"]
        if breaches := insolvent(system):
            notes += [*breaches, "The ranking counts only what each failure adds to the harm that those do anyway."]
        added = triggers["loss"] - _loss_anyway(system, settings)
        table["failures_caused"] = own_failures(triggers)
        table["loss_caused"] = added.where(added > TIE * triggers["loss"], 0.0)
        table["contagion_rank"] = (
            table.groupby(["failures_caused", "loss_caused"]).ngroup().rank(method="min", ascending=False).astype(int)
        )
        with warnings.catch_warnings(action="ignore"):  # a measure that is the same for all has no correlation
            agreement = [table[name].corr(-table["contagion_rank"], method="spearman") for name in MEASURES]
        tables["agreement"] = pd.DataFrame({"measure": MEASURES, "rank_correlation": agreement})
    return Result(
        "structure",
        summary=summary,
        tables=tables,
        notes=tuple(notes),
        findings=tuple(findings),
        charts=(Chart("bars", "institutions", "id", ("pagerank",), "PageRank as a borrower"),),
        tracer=lambda: Trace(institutions=table),
    )


def _loss_anyway(system: System, settings: CascadeParameters) -> Floats:
    """For each institution, what the others lose with no trigger at all."""
    _, _, by_institution = Cascade(system, settings).run(np.empty((1, 0), np.int64))
    loss = by_institution[:, 0]
    return loss.sum() - loss


def _betweenness(graph: nx.DiGraph, count: int, seed: int) -> Floats:
    """The share of shortest paths through each institution, from `count` sources taken a few at a time."""
    size = len(graph)
    sources = list(graph) if count == size else random.Random(seed).sample(list(graph), count)
    batches, paths = np.array_split(sources, min(count, 50)), np.zeros(size)
    for batch in track(batches, "Betweenness", len(batches)):
        through = nx.betweenness_centrality_subset(graph, batch.tolist(), set(graph))
        paths += [through[at] for at in range(size)]
    # No path runs through its own source.
    others = count - np.isin(np.arange(size), sources)
    return divide(paths, others * (size - 2))


def _herfindahl(end: np.ndarray, network: Network, totals: Floats) -> Floats:
    return divide(add_up(end, network.amount**2, network.size), totals**2, np.nan)


def _core(network: Network) -> tuple[Flags, int]:
    """The core that leaves the fewest links missing inside it or present inside the periphery.

    For k members the errors are k(k - 1) + links - (the members' degrees), so the k of highest degree are best.
    """
    degree = np.bincount(np.append(network.lender, network.borrower), minlength=network.size)
    order = np.lexsort([-(network.claims + network.owed), -degree])
    members = np.arange(1, network.size + 1)
    errors = members * (members - 1) + len(network.amount) - np.cumsum(degree[order])
    return np.isin(np.arange(network.size), order[: errors.argmin() + 1]), int(errors.min())


MODEL = Model(StructureParameters, structure, "density", explained_by="cascade")
