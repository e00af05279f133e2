"""Headers, merged cells, long and turned tables, and the other shapes of real files. All figures are illustrative."""

import tomllib

import openpyxl
import pandas as pd
import pytest
from support import by_id, dense, memory, said, shared, system, warnings_in, write

from knockon import InputError


def mapped(path, table="institutions", **entry):
    return memory.import_tables(path, map={table: entry}, unknown="keep")


def proposed(path, **options):
    return memory.import_tables(path, map=tomllib.loads(memory.propose_map(path)), **options).system


def merged(path, rows, *ranges):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def test_a_repeated_header_is_refused_with_a_name_for_each(tmp_path):
    write(
        tmp_path,
        b="Bank,Sight,of which banks,Term,Of which banks,x,of which banks\nA,30,1,50,20,0,400\nB,20,2,30,10,0,0\n",
    )

    def owed(*headers):
        result = mapped(tmp_path, columns={"id": "Bank", "interbank_liabilities": list(headers)})
        return result.system.column("interbank_liabilities").sum()

    with pytest.raises(InputError, match="heads two columns.*'Sight / of which banks' or 'x / of which banks'"):
        owed("of which banks")
    with pytest.raises(InputError, match="heads 3 columns"):
        owed("OF WHICH BANKS")
    assert (owed("Sight / of which banks", "Of which banks"), owed("of which banks #2")) == (33, 400)
    with pytest.raises(InputError, match="one column twice"):
        owed("Sight", "Sight")


TIERED = [
    ["Balance sheets"],
    ["Bank", "Assets", None, "Liabilities", None, "Capital"],
    [None, "Banks", "Other", "Banks", "Other", None],
    ["A", 7, 93, 4, 91, 5],
    ["B", 2, 58, 5, 51, 4],
]


@pytest.mark.parametrize("form", ["merged", "saved as CSV", "ids in the lower row"])
def test_two_header_rows_give_names_that_a_map_can_use(form, tmp_path):
    rows = [list(row) for row in TIERED]
    if form == "ids in the lower row":
        rows[1][0], rows[2][0] = None, "Bank"
    if form == "merged":
        merged(tmp_path, rows, "A1:F1", "A2:A3", "B2:C2", "D2:E2", "F2:F3")
    else:
        write(tmp_path, b="\n".join(",".join(str(cell or "") for cell in row) for row in rows))
    columns = {"id": "Bank", "capital": "Capital", "total_assets": ["Assets / Banks", "Assets / Other"]}
    table = mapped(tmp_path, columns=columns | {"interbank_liabilities": "liabilities/banks"}).system.institutions
    assert table[["capital", "total_assets", "interbank_liabilities"]].values.tolist() == [[5, 100, 4], [4, 60, 5]]
    with pytest.raises(InputError, match="'Assets / Banks' or 'Liabilities / Banks'"):
        mapped(tmp_path, columns={"id": "Bank", "interbank_assets": "Banks"})
    assert "Assets / Banks, Assets / Other, Liabilities / Banks" in memory.propose_map(tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        ",,Interbank,\nid,capital,Assets,Liabilities\nA,5,7,4\n",
        "id,capital,Assets (interbank),Liabilities (interbank)\nA,5,7,4\n",
        "id,capital,interbank assets,interbank liabilities\n,EUR m,EUR m,EUR m\nA,5,7,4\n",
        "Date:,2024-12-31\nid,capital,interbank assets,interbank liabilities\nA,5,7,4\n",
    ],
)
def test_a_header_is_read_with_what_qualifies_it(text, tmp_path):
    table = memory.import_tables(write(tmp_path, institutions=text)).system.institutions.drop(
        columns=["kind", "source"]
    )
    assert table.to_dict("records") == [{"id": "A", "capital": 5, "interbank_assets": 7, "interbank_liabilities": 4}]


def test_merged_cells_count_in_each_of_their_rows(tmp_path):
    rows = [
        ["Basis", "From", "To", "Sum"],
        ["group", "A", "B", 5],
        [None, None, "C", 4],
        [None, "B", "C", 7],
        ["solo", "A", "B", 1],
    ]
    entry = {"columns": {"lender": "From", "borrower": "To", "amount": "Sum"}, "where": {"Basis": "group"}}
    book = merged(tmp_path, rows, "A2:A4", "B2:B3")
    assert dense(mapped(book, "exposures", **entry).system).tolist() == [[0, 5, 4], [0, 0, 7], [0, 0, 0]]
    with pytest.raises(InputError, match="row 3, column Sum: '5' is merged over several rows"):
        mapped(merged(tmp_path, rows, "A2:A4", "B2:B3", "D2:D3"), "exposures", **entry)
    text = write(tmp_path, c="\n".join(",".join(str(cell or "") for cell in row) for row in rows)) / "c.csv"
    with pytest.raises(InputError, match=r'row 3, column Basis: .*fill_down = \["Basis"\]'):
        mapped(text, "exposures", **entry)
    assert mapped(text, "exposures", **entry, fill_down=["Basis", "From"]).summary["total_exposure"] == 16
    assert mapped(text, "exposures", **entry, **{"except": {"Basis": ""}}).summary["total_exposure"] == 5


def test_a_filter_points_to_other_spellings_of_its_value(tmp_path):
    write(tmp_path, p="Bank,Basis,Capital\nA,group,5\nB,solo,4\nC,Group.,7\nTotal,,16\n")
    result = mapped(tmp_path, columns={"id": "Bank", "capital": "Capital"}, where={"Basis": "group"})
    assert result.system.size == 1 and "'Basis' also has 'Group.'" in warnings_in(result)[0]


def test_years_that_were_merged_are_filled_before_a_filter(tmp_path):
    write(tmp_path, p="Year,Bank,Capital\n2025.0,A,5\n,B,4\n,C,7\n2024.0,A,4\n,B,3\n")
    result = mapped(tmp_path, columns={"id": "Bank", "capital": "Capital"}, where={"Year": 2025})
    assert result.system.column("capital").tolist() == [5, 4, 7] and "3 blanks filled from above" in said(result)


def test_blanks_under_a_lender_or_a_sector_name_the_way_on(tmp_path):
    write(
        tmp_path, institutions="sector,id\nx,A\n,B\ny,C\n,D\n", exposures="lender,borrower,amount\nA,B,1\n,C,2\nB,C,4\n"
    )
    with pytest.raises(InputError, match="row 3, column lender: The value is missing.*fill_down='lender'"):
        memory.import_tables(tmp_path)
    assert "--fill-down 'sector'" in warnings_in(memory.import_tables(tmp_path, fill_down="lender"))[0]
    filled = memory.import_tables(tmp_path, fill_down=["lender", "sector"]).system
    assert filled.network.claims.tolist() == [3, 4, 0, 0] and filled.text("sector").tolist() == [*"xxyy"]
    with pytest.raises(InputError, match="'sektor', which heads no column. Did you mean 'sector'"):
        memory.import_tables(tmp_path, fill_down=["lender", "sektor"])


def test_a_bare_pair_of_assets_and_liabilities_is_not_guessed_at(knockon, tmp_path):
    write(tmp_path, banks="bank,assets,liabilities,buffer\nA,7,4,3\nB,5,6,2\nC,3,5,4\n")
    result = memory.import_tables(tmp_path)
    assert "total_assets" not in result.system.institutions and "buffer" in warnings_in(result)[0]
    ran = knockon("import", "tables", "banks.csv", "--dry-run")
    assert ran.err.startswith("Warning: banks.csv: A pair") and tomllib.loads(ran.out)["institutions"]
    inline = tomllib.loads(warnings_in(result)[0].partition("such as: ")[2].partition(" (not")[0])
    for loaded in (proposed(tmp_path), memory.import_tables(tmp_path, map=inline).system):
        assert loaded.column("interbank_assets").tolist() == [7, 5, 3] and "total_assets" not in loaded.institutions
    write(tmp_path, banks="bank,assets,liabilities,equity\nA,70,64,6\nB,50,47,3\n")
    assert memory.import_tables(tmp_path).system.column("total_assets").tolist() == [70, 50]


def test_the_reconciliation_accounts_for_every_header(tmp_path):
    result = memory.import_tables(write(tmp_path, institutions="id,Tier 1,staff\nA,5,90\n"))
    assert result.tables["columns"].fillna("")[["header", "column", "how"]].values.tolist() == [
        ["Tier 1", "capital", "synonym"],
        ["staff", "", "kept as a property"],
        ["id", "id", "name"],
    ]
    result = mapped(tmp_path, columns={"id": "id", "capital": "staff"})
    assert result.tables["files"]["unused_headers"].tolist() == ["Tier 1"]


def test_a_join_that_matches_few_ids_says_so_first(tmp_path):
    first = {"institutions": pd.DataFrame({"id": ["001", "002", "003"], "capital": 5})}
    second = {"institutions": pd.DataFrame({"id": ["1", "2", "3"], "total_assets": 90})}
    result = memory.import_tables(first, others=[second])
    assert "matches no id" in result.notes[0] and "leading zeros" in result.notes[0] and "no id" in result.findings[0]
    links = {"exposures": pd.DataFrame({"lender": ["a", "b"], "borrower": ["b", "001"], "amount": [1, 2]})}
    with pytest.raises(InputError) as raised:
        memory.import_tables(links, others=[first])
    assert "matches only 1 of its 3 ids" in raised.value.problems[0].cause
    aliases = pd.DataFrame({"alias": ["1", "2", "3"], "id": ["001", "002", "003"]})
    assert warnings_in(memory.import_tables(first, others=[second], aliases=aliases)) == []
    assert "matches no id" in memory.import_tables(first, aliases=aliases).notes[0]


def test_a_long_table_is_recognised_and_its_entries_make_one_row(knockon, tmp_path):
    write(tmp_path, long="Bank,Item,Value\nA,Equity,5\nA,Assets,100\nA,Staff,9\nB,Equity,4\nB,Assets,60\nC,Assets,30\n")
    assert "a row for each institution and item" in knockon("import", "tables", "long.csv", "--out", "o").err
    assert knockon("import", "tables", "long.csv", "--dry-run").out == memory.propose_map(tmp_path)
    table = proposed(tmp_path).institutions.fillna(0)
    assert table[["capital", "total_assets"]].values.tolist() == [[5, 100], [4, 60], [0, 30]]
    assert table["source"][0] == "long.csv, row 2; long.csv, row 3"
    entries = [
        {"where": {"Item": item}, "columns": {"id": "Bank", "capital": "Value"}} for item in ("Equity", "Assets")
    ]
    with pytest.raises(InputError, match="row 3, column capital: 'A' appears twice, with 100.0 here and 5.0 in"):
        memory.import_tables(tmp_path, map={"institutions": entries})
    entries[1]["where"]["Item"] = "Asets"
    assert "Did you mean 'Assets'" in warnings_in(memory.import_tables(tmp_path, map={"institutions": entries}))[0]


@pytest.mark.parametrize(
    "text",
    [
        "Item,A,B,C\ncapital,5,4,7\ntotal_assets,100,60,90\n",
        "Item,Code,Unit,A,B,C\ncapital,010,EUR,5,4,7\ntotal_assets,020,EUR,100,60,90\n",
        "Bank,A,B,C\nTier 1,5,4,7\nTotal assets,100,60,90\n",
        "Key figures\n\n,A,B,C,All banks\nBalance sheet\nTotal assets,100,60,90,250\n"
        "Capital,5,4,7,16\nSource: returns\n",
        "Row;Item;A;B;C\n;Name;Ash;Box;Cork\n010;Capital;5,0;4;7\n020;Total assets;100;60;90\n",
    ],
)
def test_banks_in_columns(text, tmp_path):
    write(tmp_path, wide=text)
    for loaded in (memory.import_tables(tmp_path).system, proposed(tmp_path)):
        figures = loaded.institutions[["id", "capital", "total_assets"]].values.tolist()
        assert figures == [["A", 5, 100], ["B", 4, 60], ["C", 7, 90]]


def test_a_turned_table_is_mapped_and_its_faults_point_to_the_real_cell(tmp_path):
    write(tmp_path, wide="Posten,101,102\nEigenmittel,5,4\nBilanzsumme,100,60\n")
    assert "transpose = true" in memory.propose_map(tmp_path)
    entry = {"transpose": True, "columns": {"id": "Posten", "capital": "Eigenmittel", "total_assets": "Bilanzsumme"}}
    table = mapped(tmp_path, **entry).system.institutions
    assert table[["id", "capital", "source"]].values.tolist() == [
        ["101", 5, "wide.csv, column B"],
        ["102", 4, "wide.csv, column C"],
    ]
    with pytest.raises(InputError, match="wide.csv, row 3, column C: 'x' is not a number"):
        mapped(write(tmp_path, wide="Posten,101,102\nEigenmittel,5,4\nBilanzsumme,100,x\n"), **entry)


def test_a_bank_called_equity_turns_nothing(tmp_path):
    write(tmp_path, institutions="id,staff,branches\nEquity,90,4\nKCB,70,3\n")
    assert list(memory.import_tables(tmp_path).system.ids) == ["Equity", "KCB"]


def test_negative_amounts_are_refused_or_left_out_with_their_sum(knockon, tmp_path):
    claims = "lender,borrower,amount\nA,B,6\nB,A,3\nA,B,-0.25\nB,A,(1.5)\nTotal,,7.25\n"
    write(tmp_path / "q", institutions="id,capital,deposits\nA,-5,-2\nB,4,8\n", exposures=claims)
    assert "--skip-negative" in knockon("import", "tables", "q", "--dry-run").err
    printed = knockon("import", "tables", "q", "--skip-negative", "--out", "out", "--json").json
    loaded = memory.system(tmp_path / "out")
    assert printed["summary"]["total_exposure"] == 9 and loaded.column("capital").tolist() == [-5, 4]
    assert set(loaded.notes) == {
        "Left out 2 negative figures of amount, -1.75 in all (exposures.csv, rows 4, 5).",
        "Left out 1 negative figure of deposits, -2 in all (institutions.csv, row 2).",
    }
    write(tmp_path, m=",A,B\nA,0,-2\nB,3,0\n", **{"C 28.00": "reporter,0010,0330\nR,K,-2\nR,L,3\n"})
    write(
        tmp_path,
        tr_oth="LEI_Code,Period,Item,Amount\nA,202506,2521010,-2\nB,202506,2521010,3\n",
        d="a,b,x\nA,B,-2\nB,A,3\n",
    )
    mapping = {"exposures": {"columns": {"lender": "a", "borrower": "b", "amount": "x"}}}
    others = {"matrix": ("m", {"rows": "lenders"}), "corep": ("C 28.00", {}), "eba": ("tr_oth", {})}
    for kind, (file, options) in (others | {"tables": ("d", {"map": mapping, "unknown": "keep"})}).items():
        with pytest.raises(InputError, match="negative.*`skip_negative"):
            memory.import_returns(kind, tmp_path / f"{file}.csv", **options)
        result = memory.import_returns(kind, tmp_path / f"{file}.csv", skip_negative=True, **options)
        assert result.tables["totals"]["total"].sum() == 3 and "-2 in all" in said(result), kind


@pytest.mark.parametrize("name", ["Bank {}", '"Bank {}, plc"'])
def test_a_space_after_the_comma_in_a_large_file(name, tmp_path):
    rows = [f"B{number}, {name.format(number)}, {number}.25" for number in range(6000)]
    table = memory.import_tables(write(tmp_path, institutions="\n".join(["id, name, capital", *rows]))).system
    assert table.column("capital").sum() == 5999 * 3000 + 1500 and table.names["B7"] == name.format(7).strip('"')


def test_codes_that_a_spreadsheet_gave_decimals(tmp_path):
    rows = "A,202506.0,2520133.0,0.0,5\nA,202506.0,2520605.0,201.0,9\n"
    eba = memory.import_returns("eba", write(tmp_path / "eba", tr_oth="LEI_Code,Period,Item,Exposure,Amount\n" + rows))
    assert eba.system.institutions[["capital", "interbank_assets"]].values.tolist() == [[5, 9]]
    write(tmp_path / "q", institutions="id\n7\n12\n", exposures="lender,borrower,amount\n7.0,12.0,3\n")
    assert dense(memory.import_tables(tmp_path / "q").system).tolist() == [[0, 0], [3, 0]]
    write(tmp_path / "q", institutions="id\n1.0\n1.1\n2.0\n", exposures="lender,borrower,amount\n1.0,2.0,3\n")
    assert list(memory.import_tables(tmp_path / "q").system.ids) == ["1.0", "1.1", "2.0"]


def test_a_spreadsheets_error_is_never_an_id(tmp_path):
    banks = "id,capital\nA,5\nB,#DIV/0!\n#N/A,#N/A\n#N/A,#N/A\n"
    write(tmp_path, institutions=banks, exposures="lender,borrower,amount\nA,B,6\nA,#NV,2.5\n")
    result = memory.import_tables(tmp_path, unknown="keep")
    assert list(result.system.ids) == ["A", "B"] and len(warnings_in(result)) == 3
    assert result.system.notes == ("Left out 1 row with #NV for an id, and amount 2.5 (exposures.csv, row 3).",)
    for shock, error in (("#REF!,1", "#REF! is an error, not an id"), ("A,#DIV/0!", "not a number")):
        with pytest.raises(InputError, match=error):
            memory.run("cascade", result.system, shock=write(tmp_path, shock=f"id,loss\n{shock}\n") / "shock.csv")


def test_a_shock_with_banks_in_columns(tmp_path):
    write(tmp_path, shock=",A,B\nloss,1,2\n")
    result = memory.run("clearing", system(capital=[5, 4], total_assets=[50, 40]), shock=tmp_path / "shock.csv")
    assert by_id(result, "equity") == {"A": 4, "B": 2}


@pytest.mark.parametrize(
    ("folder", "figures"),
    [("argentina-1998", (132, 814, 3_853_038.7)), ("money-funds-2014", (419, 6312, 423_306_867_650))],
)
def test_the_real_networks_import_with_their_totals(folder, figures):
    result = memory.import_tables(shared(f"data/{folder}"))
    assert (result.system.size, result.summary["exposures"], round(result.summary["total_exposure"], 1)) == figures
    assert warnings_in(result) == []
    assert (result.system.text("kind") == "non-bank").sum() == (191 if "funds" in folder else 0)
