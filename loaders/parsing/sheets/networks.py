"""GraphML and GEXF: nodes are institutions, and edges run from lender to borrower."""

import io
import json
import math
from dataclasses import replace
from typing import Any

import networkx as nx
import pandas as pd

from knockon.loaders.parsing.remarks import Doubt
from knockon.loaders.parsing.sheets.files import File
from knockon.loaders.parsing.sheets.grid import Sheet, frame_sheet
from knockon.model.errors import InputError
from knockon.model.notes import restored
from knockon.model.schema import FACTS, GRAPH_MANIFEST, GRAPH_ROWS

Records = list[dict[str, Any]]
_DRAWING = ("viz", "x", "y", "r", "g", "b", "shape_type", "networkx_key")
_TIMES = ("start", "end", "spells", "slices")


def graph_records(graph: nx.DiGraph, file: str | None = None) -> tuple[Records, Records]:
    """The institutions and exposures of a directed graph."""
    if not graph.is_directed():
        fix = "Save it as a directed graph, with edges from lender to borrower."
        cause = "The graph is not directed, so lenders cannot be told from borrowers"
        raise InputError(cause, fix if file else "Give a DiGraph or MultiDiGraph.", file=file)
    institutions = [_with_keys(values, id=node) for node, values in graph.nodes(data=True)]
    exposures = [_with_keys(values, lender=start, borrower=end) for start, end, values in graph.edges(data=True)]
    return institutions, exposures


def _with_keys(values: dict[str, Any], **keys: object) -> dict[str, Any]:
    """An attribute that has a key's name and another value is kept beside it."""
    displaced = {f"{name}_": values[name] for name, key in keys.items() if str(values.get(name, key)) != str(key)}
    return {**values, **displaced, **{name: str(key) for name, key in keys.items()}}


def network_sheets(file: File, data: bytes) -> list[Sheet]:
    """A network as input tables. One that knockon wrote comes back with its layers, books and notes."""
    graph = _gexf(file, data) if b"<gexf" in data[:2000] else nx.read_graphml(io.BytesIO(data))
    institutions, exposures = graph_records(graph, file.name)
    institutions = [{**graph.graph.get("node_default", {}), **record} for record in institutions]
    exposures = [{**graph.graph.get("edge_default", {}), **record} for record in exposures]
    ours = GRAPH_MANIFEST in graph.graph
    if ours:
        manifest = json.loads(graph.graph[GRAPH_MANIFEST])
        tables = _as_exported(institutions, exposures, manifest)
        facts = manifest["facts"]
        notes = restored(manifest["notes"], manifest.get("note_tags"))
    else:
        tables = {"institutions": [_labelled(record) for record in institutions], "exposures": exposures}
        facts = {name: str(graph.graph[name]) for name in FACTS if name in graph.graph}
        notes = restored([str(graph.graph["notes"])] if graph.graph.get("notes") else [], None)
    sheets = []
    for title, records in tables.items():
        if records:
            frame = pd.DataFrame(records).drop(columns=[] if ours else list(_DRAWING), errors="ignore")
            sheet = frame_sheet(frame, f"{file.name}[{title}]", first_row=0)
            sheets.append(replace(sheet, title=title, facts=facts, verbatim=ours))
            sheet.remarks.assumptions += notes
    if len(exposures) > 1 and all(record.get("weight") == 1 and "amount" not in record for record in exposures):
        detail = "Every edge has the weight 1, as programs write when there is none. It is unlikely to be the amount."
        sheets[-1].remarks.doubts.append(Doubt("no amounts?", "all", detail, file.name))
    return sheets


def _gexf(file: File, data: bytes) -> nx.DiGraph:
    # networkx knows GEXF 1.1 and 1.2 by their namespaces. Gephi's 1.3 says nodes and edges in the same way.
    graph = nx.read_gexf(io.BytesIO(data.replace(b"//gexf.net/1.3", b"//www.gexf.net/1.2draft")))
    for *_, values in (*graph.nodes(data=True), *graph.edges(data=True)):
        timed = any(name in values for name in _TIMES) or any(isinstance(value, list) for value in values.values())
        if timed and graph.graph.get("mode") == "dynamic":
            cause = "It is a dynamic graph, which holds several dates"
            raise InputError(cause, "Export the network of one date.", file=file.name)
    for *_, values in graph.edges(data=True):
        values.pop("id", None)
    return graph


def _labelled(record: dict[str, Any]) -> dict[str, Any]:
    """A node's label is the institution's name, unless it has a name or the label only repeats its id."""
    label = record.pop("label", None)
    if label in (None, "None", record["id"]):
        return record
    return {**record, "label" if "name" in record else "name": label}


def _as_exported(institutions: Records, exposures: Records, manifest: dict[str, Any]) -> dict[str, Records]:
    """Take the results off, split each edge into its rows again, and restore text that XML cannot hold."""
    original = manifest["spelled_out"]

    def restored(record: dict[str, Any], results: list[str]) -> dict[str, Any]:
        return {
            original.get(name, name): original.get(value, value) if isinstance(value, str) else value
            for name, value in record.items()
            if name not in results
        }

    rows = []
    for edge in exposures:
        parts = json.loads(edge.pop(GRAPH_ROWS, "[]"))
        edge = restored(edge, manifest["results"]["exposures"])
        # If the amount was changed in another program, the rows behind it no longer hold.
        if parts and math.isclose(sum(part["amount"] for part in parts), edge.get("amount", math.nan)):
            rows += [{"lender": edge["lender"], "borrower": edge["borrower"], **part} for part in parts]
        else:
            rows.append(edge)
    nodes = [restored(record, manifest["results"]["institutions"]) for record in institutions]
    return {"institutions": nodes, "exposures": rows, **manifest["books"]}
