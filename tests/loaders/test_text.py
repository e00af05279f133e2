"""A user's text comes back as it was, and breaks no file that it is written to."""

import shutil
from dataclasses import replace
from xml.etree import ElementTree

import networkx as nx
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import by_id, memory, system, write

from knockon import System

PIECES = [
    *"\r\n\t '\"=+-@,;#\\<&é",
    "\r\n",
    "\ufffe",
    "\uffff",
    "\ufdd0",
    "\x1b",
    "\x85",
    "\u2028",
    "\\ufffe",
    "a",
    "B",
]
WORDS = ["Total", "#N/A", "12.0", "XXXX", "Source: x", "2024", "date", "assets", "Capital", "cascade_failed"]
TEXT = st.lists(st.sampled_from(PIECES), min_size=1, max_size=4).map("".join) | st.sampled_from(WORDS)


@st.composite
def systems(draw):
    ids = draw(st.lists(TEXT, min_size=3, max_size=3, unique=True))
    header, other = draw(st.lists(TEXT, min_size=2, max_size=2, unique=True))

    def column():
        return draw(st.lists(TEXT, min_size=3, max_size=3))

    own = [f"x{text}" for text in column()]  # never a number
    banks = pd.DataFrame({"id": ids, "name": column(), "sector": column(), "capital": [1, 2, 3.0], header: own})
    claims = pd.DataFrame(
        {"lender": [ids[1]] * 2 + ids[2:], "borrower": ids[0], "amount": [4, 0.5, 1], "layer": column()}
    )
    books = pd.DataFrame({"institution": ids, "sector": column(), "amount": 2.0})
    claims[other] = [f"x{text}" for text in column()]
    return System(banks, claims, books, unit=draw(TEXT), basis="illustrative", notes=(draw(TEXT),))


def content(of):
    tables = [frame.drop(columns="source", errors="ignore").to_dict("list") for frame in of.tables.values()]
    return tables, of.unit, of.basis, of.notes


@given(systems())
def test_an_export_reads_back_exactly(tmp_path_factory, original):
    memory.export(original, folder := tmp_path_factory.mktemp("export"))
    assert content(memory.system(folder)) == content(original)


@settings(max_examples=15)
@given(systems())
def test_graphml_reads_back_exactly_and_a_workbook_opens(tmp_path_factory, original):
    folder, result = tmp_path_factory.mktemp("report"), memory.run("cascade", original)
    for name in ("network.graphml", "book.xlsx"):
        memory.report(result, folder / name)
    assert content(memory.system(folder / "network.graphml")) == content(original)
    assert openpyxl.load_workbook(folder / "book.xlsx")["institutions"].max_row == 4


def test_what_xml_forbids_is_spelled_out_in_workbooks_and_charts(tmp_path):
    banks = system(
        [("B\uffff", "A", 6)], ["A", "B\uffff"], name=["x\ufffey", "p--q\x0b"], capital=[5, 4], total_assets=[90, 60]
    )
    result = replace(memory.run("cascade", banks, trigger="A"), notes=("\ufffe\ud800", banks.names["A"]))
    memory.report(result, tmp_path / "book.xlsx")
    cells = {cell for sheet in openpyxl.load_workbook(tmp_path / "book.xlsx") for row in sheet.values for cell in row}
    assert {"x\\ufffey", "B\\uffff", "\\ufffe\\ud800"} <= cells
    memory.plot(result, tmp_path / "chart.svg")
    assert ElementTree.parse(tmp_path / "chart.svg").getroot().tag.endswith("svg")


def test_a_leading_apostrophe_in_a_users_file_is_the_users_text(tmp_path):
    write(tmp_path, institutions="id,name,'=h,capital\n'=x,'-y,'@z,5\n=x,b,c,4\n", shock="id,loss\n'=x,1\n")
    (tmp_path / "system.toml").write_text('basis = "illustrative"\nnotes = ["Mine."]\n')
    loaded = memory.system(tmp_path).with_columns(total_assets=50)
    assert loaded.institutions[["id", "name", "'=h"]].values.tolist() == [["'=x", "'-y", "'@z"], ["=x", "b", "c"]]
    assert by_id(memory.run("clearing", loaded, shock=tmp_path / "shock.csv"), "equity") == {"'=x": 4, "=x": 4}


def test_our_own_apostrophes_come_off_also_after_an_edit_and_without_checksums(tmp_path):
    original = system(ids=["'=x", "=x"], capital=[5, 4], total_assets=[50, 40])
    memory.export(original, folder := tmp_path / "out")
    with (folder / "institutions.csv").open("a") as file:
        file.write("Total,,9,90\n")
    paths = [folder, folder / "institutions.csv", tmp_path / "out.zip"]
    for toml in ((folder / "system.toml").read_text(), 'basis = "reported"\nnotes = []\n'):
        (folder / "system.toml").write_text(toml)
        shutil.make_archive(str(folder), "zip", tmp_path, "out")
        assert [list(memory.system(path).ids) for path in paths] == [["'=x", "=x"]] * 3


def test_a_runs_own_table_serves_as_a_shock(knockon, tmp_path):
    memory.export(system([("-B", "=A", 3)], ["=A", "-B"], capital=[5, 4], total_assets=[50, 40]), tmp_path / "q")
    assert knockon("run", "clearing", "--files", "q", "--trigger", "=A", "--out", "r").status == 0
    write(tmp_path / "r", shock="id,loss\n'-B,1\n")
    assert knockon("run", "clearing", "--files", "q", "--shock", "r/shock.csv", "--json").json["summary"]["shock"] == 1


@pytest.mark.parametrize("own", ["mine", 7.5])
def test_a_result_does_not_overwrite_a_users_column_in_graphml(own, tmp_path):
    banks = system([("B", "A", 6)], capital=[5, 4], cascade_failures_caused=own)
    banks = replace(banks, exposures=banks.exposures.assign(cascade_loss_carried=own))
    memory.report(memory.run("cascade", banks), tmp_path / "n.graphml")
    graph = nx.read_graphml(tmp_path / "n.graphml")
    assert [graph.nodes["A"][f"cascade_failures_caused{end}"] for end in ("", "_result")] == [own, 1]
    assert [graph["B"]["A"][f"cascade_loss_carried{end}"] for end in ("", "_result")] == [own, 6]
