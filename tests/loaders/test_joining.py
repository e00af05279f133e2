"""Matrices, maps, joined sources and the reconciliation."""

import openpyxl
import pandas as pd
import pytest
from support import dense, memory, write

from knockon import InputError

MATRIX = ",A,B,C,Total\nA,,10,2,12\nB,1,-,,1\nC,0,4,,4\nTotal,1,14,2,17\n"
TOTALS = {
    "institutions": pd.DataFrame(
        {"id": list("ABC"), "interbank_assets": [12, 1, 4], "interbank_liabilities": [1, 14, 2]}
    )
}


def matrix(tmp_path, text=MATRIX, **options):
    return memory.import_returns("matrix", write(tmp_path, m=text) / "m.csv", **options).system


def test_a_matrix_in_either_orientation(tmp_path):
    assert dense(matrix(tmp_path, rows="lenders", others=[TOTALS])).tolist() == [[0, 10, 2], [1, 0, 0], [0, 4, 0]]
    assert dense(matrix(tmp_path, "Claims, June\n\n" + MATRIX, rows="borrowers")).T.tolist() == [
        [0, 10, 2],
        [1, 0, 0],
        [0, 4, 0],
    ]


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (MATRIX, {}, '`rows="lenders"` or'),
        (MATRIX, {"rows": "borrowers", "others": [TOTALS]}, "only when transposed"),
        (",A,B,Total\nA,,3,4\nB,1,,1\n", {"rows": "lenders"}, "row 2, column Total: The row does not add up"),
        (",A,B\nA,,3\nB,1,\nTotal,1,5\n", {"rows": "lenders"}, "row 4"),
        (",A,B\nA,,3\nZ,1,\n", {"rows": "lenders"}, "not square: B, Z"),
        (",A,B\nA,2,3\nB,1,\n", {"rows": "lenders"}, "lends to itself"),
    ],
)
def test_a_matrix_is_checked(text, options, said, tmp_path):
    with pytest.raises(InputError, match=said):
        matrix(tmp_path, text, **options)


def test_a_map_filters_converts_and_adds_up(tmp_path):
    write(
        tmp_path,
        firms="Code;Kind;CET1;AT1\nA;bank;1,5;0,5\nB;bank;3;\nX;closed;oops;\n",
        deals="Who,Whom,Sum,Ccy,Status\nA,B,100,USD,live\nB,A,30,EUR,live\nA,B,999,EUR,cancelled\n",
    )
    mapping = {
        "currency": "EUR",
        "rates": {"USD": 0.9},
        "institutions": {
            "file": "firms.csv",
            "scale": 1000,
            "where": {"Kind": "bank"},
            "columns": {"id": "Code", "capital": ["CET1", "AT1"]},
        },
        "exposures": {
            "file": "deals*",
            "currency_column": "Ccy",
            "except": {"Status": ["cancelled"]},
            "columns": {"lender": "Who", "borrower": "Whom", "amount": "Sum"},
        },
    }
    mapped = memory.import_tables(tmp_path, map=mapping).system
    assert mapped.column("capital").tolist() == [2000, 3000] and dense(mapped).tolist() == [[0, 90], [30, 0]]
    assert mapped.exposures["source"].tolist() == ["deals.csv, row 2", "deals.csv, row 3"]
    with pytest.raises(InputError, match="row 2, column Ccy: USD has no rate"):
        memory.import_tables(tmp_path, map=mapping | {"rates": {}})


def test_a_map_reads_template_cells_from_many_workbooks(tmp_path):
    for key, capital in (("A", 5.125), ("B", 7)):
        book = openpyxl.Workbook()
        sheet = book.create_sheet("Own funds")
        sheet["B2"], sheet["C12"] = key, capital
        book.save(tmp_path / f"return-{key}.xlsx")
    mapping = {"institutions": {"file": "return-*.xlsx", "sheet": "Own funds", "cells": {"id": "B2", "capital": "C12"}}}
    table = memory.import_tables(tmp_path, map=mapping).system.institutions
    assert table["capital"].tolist() == [5.125, 7] and table["source"][0] == "return-A.xlsx[Own funds], cells B2 C12"


def test_sources_join_by_alias_and_never_by_a_near_name():
    sheets = {
        "institutions": pd.DataFrame(
            {"id": ["L1", "L2"], "name": ["Northern Bank", "Southern Bank"], "capital": [5, 6]}
        )
    }
    links = {"exposures": pd.DataFrame({"lender": ["L1"], "borrower": ["Southern Bnk"], "amount": [3]})}
    with pytest.raises(InputError, match=r"resembles 'L2' \(Southern Bank\)"):
        memory.import_tables(links, others=[sheets])
    kept = memory.import_tables(links, others=[sheets], unknown="keep")
    assert kept.system.size == 3 and any("was not merged" in note for note in kept.notes)
    aliased = memory.import_tables(
        links, others=[sheets], aliases=pd.DataFrame({"alias": ["Southern Bnk"], "id": ["L2"]})
    ).system
    assert dense(aliased).tolist() == [[0, 3], [0, 0]]


def test_two_figures_for_one_cell_and_two_units_are_refused(tmp_path):
    first, second = ({"institutions": pd.DataFrame({"id": ["A"], "capital": [capital]})} for capital in (5, 6))
    with pytest.raises(InputError, match="A has 6 here and 5 in"):
        memory.import_tables(first, others=[second])
    for unit in ("millions", "thousands"):
        memory.import_tables(first, out=tmp_path / unit, unit=unit)
    with pytest.raises(InputError, match="unit is millions and another's is thousands"):
        memory.import_tables(tmp_path / "millions", others=[tmp_path / "thousands"])


def test_the_reconciliation_finds_what_a_supervisor_would(tmp_path):
    write(
        tmp_path,
        institutions="id,capital,total_assets,interbank_assets\nA,10,100,5\nB,10,100,\nC,10,100000,\nD,90,80,\nE,9,100,\n",
        exposures="lender,borrower,amount,borrower_amount\nA,B,4,4\nA,B,4,4\nB,E,7,5\n",
    )
    checks = memory.import_tables(tmp_path).tables["checks"]
    assert set(zip(checks["check"], checks["id"], checks["source"], strict=True)) == {
        ("exposures above the total", "A", "institutions.csv, row 2"),
        ("duplicate exposure", "A", "exposures.csv, row 3"),
        ("lender and borrower disagree", "B", "exposures.csv, row 4"),
        ("wrong unit?", "C", "institutions.csv, row 4"),
        ("balance sheet does not add up", "D", "institutions.csv, row 5"),
    }


def test_jumps_since_the_last_snapshot(stored, name):
    def quarter(capital):
        return {"institutions": pd.DataFrame({"id": [f"{name}-{key}" for key in "ABC"], "capital": capital})}

    stored.import_tables(quarter([10, 10, 10]), name, date="1901-03-31")
    checks = stored.import_tables(quarter([11, 3, 10_000]), f"{name}-next", date="1901-06-30").tables["checks"]
    assert dict(zip(checks["id"].str[-1], checks["check"], strict=True)) == {
        "B": "jump since the last snapshot",
        "C": "wrong unit?",
    }


def test_a_sector_spelt_in_two_ways_is_pointed_out_and_not_merged():
    sectors = ["Banks", "BANKS.", "Soci\u00e9t\u00e9s", "Socie\u0301te\u0301s", "Funds", "Funds"]
    result = memory.import_tables({"institutions": pd.DataFrame({"id": list("ABCDEF"), "sector": sectors})})
    assert result.tables["checks"].query("check == 'labels alike'")["id"].tolist() == list("ABCD")
    assert result.system.institutions["sector"].tolist() == sectors
