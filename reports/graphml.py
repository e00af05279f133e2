"""The network as GraphML, for Gephi, yEd and the like, with the runs' figures on its nodes and edges."""

from collections.abc import Sequence
from pathlib import Path

import networkx as nx
import pandas as pd

from knockon.model.errors import InputError
from knockon.model.result import Result, filled_rows
from knockon.model.system import System
from knockon.model.wording import printable


def write_graphml(system: System, results: Sequence[Result], file: Path) -> None:
    """One edge for each pair, from lender to borrower."""
    if len({result.snapshot for result in results}) > 1:
        raise InputError("The runs are on different snapshots, and GraphML holds one network", "Give the runs of one.")
    nodes = system.institutions.set_index("id")
    rows = system.exposures.astype({"lender": "str", "borrower": "str", "origin": "str"})
    edges = rows.groupby(["lender", "borrower"]).agg(amount=("amount", "sum"), origin=("origin", "min"))
    for result in (result for result in results if result.recipe and result.recipe.prefix):
        prefix = f"{result.recipe and result.recipe.prefix}_"
        if len(values := result.trace.institutions):
            nodes = nodes.assign(**values.set_index("id").add_prefix(prefix))
        if len(values := result.trace.exposures):
            edges = edges.assign(
                **values.astype({"lender": "str", "borrower": "str"})
                .set_index(["lender", "borrower"])
                .add_prefix(prefix)
            )
    graph = nx.DiGraph(notes=printable(" ".join(system.caveats())))
    graph.add_nodes_from((row.pop("id"), row) for row in _rows(nodes))
    graph.add_edges_from((row.pop("lender"), row.pop("borrower"), row) for row in _rows(edges))
    nx.write_graphml_xml(graph, file)


def _rows(frame: pd.DataFrame) -> list[dict[str, object]]:
    return [
        {name: printable(value) if isinstance(value, str) else value for name, value in row.items()}
        for row in filled_rows(frame.reset_index())
    ]
