"""A file as people really save it gives the clean file's result, or a message."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import by_id, memory, system, workbook, write

from knockon import InputError, System, Workspace
from knockon.loaders.parsing.cells.values import parse_date, valid_lei
from knockon.loaders.parsing.sheets import files
from knockon.systems.destination import same_figures

CLEAN = "id,name,capital\n007,Crédit Nord,1234.5\nNA,Süd,20\nnan,Ost,1500000\n"
EXPECTED = [["007", "Crédit Nord", 1234.5], ["NA", "Süd", 20], ["nan", "Ost", 1_500_000]]
ROWS = CLEAN.split("\n", 1)[1]


def read(tmp_path, data, name="institutions.csv", **options):
    (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return Workspace(**options).import_tables(tmp_path / name)


def values(result):
    return result.system.institutions[["id", "name", "capital"]].values.tolist()


def zipped(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(f"q2/{name}.csv", text)
    return stream.getvalue()


FORMS = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("1500000", '"1,500,000"'),
    "continental thousands": CLEAN.replace(",", ";").replace("1234.5", "1.234,5").replace("1500000", "1.500.000"),
    "spaces and apostrophes": CLEAN.replace("1234.5", "1\u00a0234.5").replace("1500000", "1'500'000"),
    "currency signs": CLEAN.replace(",20", ",€ 20"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "byte-order mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "title rows": "Banks, June 2025\n\nIn millions\n" + CLEAN,
    "empty rows": CLEAN.replace("\nNA", "\n\n,,\nNA") + "\n\n",
    "total row": CLEAN + "Total,,1501254.5\n",
    "footnotes": CLEAN + "\nSource: supervisory returns\n* provisional\n",
    "repeated header": CLEAN.replace("\nNA", "\nid,name,capital\nNA"),
    "headers in any case": " ID , NAME ,Capital (EUR m)\n" + ROWS,
    "synonyms": "Bank ID,Bank name,Tier 1\n" + ROWS,
    "gzip": gzip.compress(CLEAN.encode()),
    "workbook": workbook(institutions=[["Banks"], [], ["id", "name", "capital"], *EXPECTED]),
    "parquet": pd.DataFrame(EXPECTED, columns=["id", "name", "capital"]).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(form, tmp_path):
    assert values(read(tmp_path, FORMS[form])) == EXPECTED


def test_a_workbook_or_archive_holds_the_whole_system(tmp_path):
    links = [["Creditor", "Debtor", "Amount"], ["007", "NA", 1.125]]
    book = workbook(Institutions=[["id", "name", "capital"], *EXPECTED], Exposures=links, Notes=[["Read me"]])
    archive = zipped(institutions=CLEAN, exposures="lender,borrower,amount\n007,NA,1.125\n")
    for name, data, source in (
        ("q2.xlsx", book, "q2.xlsx[Exposures], row 2"),
        ("q2.zip", archive, "q2.zip/q2/exposures.csv, row 2"),
    ):
        exposures = read(tmp_path, data, name).system.exposures
        assert exposures[["lender", "borrower", "amount", "source"]].values.tolist() == [["007", "NA", 1.125, source]]


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_a_large_file_takes_the_fast_reader_to_the_same_result(delimiter, tmp_path):
    rows = [f"B{number},Bank {number},{number}.25" for number in range(6000)]
    text = "\n".join(["id,name,capital", *rows[:10], "", *rows[10:], ""]).replace(",", delimiter)
    table = read(tmp_path, text if delimiter == "," else text.replace(".", ",")).system.institutions.set_index("id")
    assert table["capital"].sum() == 5999 * 3000 + 1500 and table["source"]["B5999"] == "institutions.csv, row 6002"


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ('id,capital\nA,"1,234"\n', ".", 1234),
        ('id,capital\nA,"1,234"\n', ",", 1.234),
        ("id;capital\nA;1.234\n", ",", 1234),
    ],
)
def test_an_ambiguous_number_names_the_option_that_settles_it(text, mark, value, tmp_path):
    with pytest.raises(InputError, match="row 2, column capital: .* is ambiguous.*`decimal"):
        read(tmp_path, text)
    assert read(tmp_path, text, decimal=mark).system.column("capital") == [value]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("id,capital\nA,1,234\n", "row 2, column 3: '234' stands under no header"),
        ("id;capital\nA;1,5\nB;2.5\n", "has a decimal comma, but row 3 has a decimal point"),
        ('id,name\nA,"Open\nB,Shut\n', "row 2: A quotation mark is not closed"),
        ("id,capital,capital\nA,1,2\n", "could both be capital"),
        ("id,tier 1,equity\nA,1,2\n", "could both be capital"),
        ("id,capital (m),total assets (bn)\nA,1,2\n", "amounts in bn, m"),
        ("id,capital\nA,1\nB,2\nTotal,9\n", "row 4: It is called a total"),
        ("id,capital\nA,inf\n", "'inf' is not a number"),
        ("id,capital\nA,€1\nB,$2\n", "Use one currency"),
        ("name,capital\nA,1\n", "no column id"),
        ("", "empty"),
        ("id,capital\n", "no institutions"),
        (b"\x00\x01\x02" + bytes(range(256)), "not a table"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot be read"),
        (workbook(institutions=[["id", "capital"], ["A", "=1+1"]]), "row 2, column B: A formula has no saved value"),
    ],
    ids=range(15),
)
def test_a_file_that_could_be_misread_is_refused(text, said, tmp_path):
    with pytest.raises(InputError, match=said):
        read(tmp_path, text)


def test_all_problems_are_listed_at_once(tmp_path):
    write(
        tmp_path,
        institutions="id,capital\nA,x\nB,1\nB,2\n",
        exposures="lender,borrower,amount\nA,B,-1\nA,Z,2\nB,B,3\nA,B,\n",
    )
    with pytest.raises(InputError) as raised:
        memory.import_tables(tmp_path)
    places = {(problem.file, problem.row, problem.column) for problem in raised.value.problems}
    in_exposures = {
        ("exposures.csv", row, column)
        for row, column in ((2, "amount"), (3, "borrower"), (4, "borrower"), (5, "amount"))
    }
    assert places == {("institutions.csv", 2, "capital"), ("institutions.csv", 4, "id"), *in_exposures}
    assert all(problem.fix for problem in raised.value.problems)


def test_a_shock_is_read_by_the_same_reader(tmp_path):
    (tmp_path / "shock.csv").write_bytes("Adverse case\nBank;Losses\nA;2,5\nTotal;2,5\n".encode("utf-16"))
    assert by_id(
        memory.run("clearing", system(capital=[5], total_assets=[50]), shock=tmp_path / "shock.csv"), "equity"
    ) == {"A": 2.5}


@pytest.mark.parametrize(
    "text",
    [
        "2025-06-30",
        "30/06/2025",
        "30.06.2025",
        "20250630",
        "202506",
        "2025Q2",
        "Q2 2025",
        "30 Jun 2025",
        "June 30, 2025",
        "30-Jun-25",
        "2025-06-30 00:00:00",
    ],
)
def test_the_usual_spellings_of_dates(text):
    assert parse_date(text) == "2025-06-30"


def test_an_ambiguous_date_names_the_option():
    tables = {"institutions": pd.DataFrame({"id": ["A"]})}
    with pytest.raises(InputError, match="`date_order"):
        memory.import_tables(tables, date="01/02/2024")
    assert Workspace(date_order="mdy").import_tables(tables, date="01/02/2024").system.date == "2024-01-02"


def test_lei_check_digits():
    assert valid_lei("R0MUWSFPU8MPRO8K5P83") and not valid_lei("R0MUWSFPU8MPRO8K5P84")


@pytest.mark.parametrize(
    "pack",
    [str.encode, lambda text: gzip.compress(text.encode()), lambda text: zipped(institutions=text)],
    ids=["plain", "gzip", "zip"],
)
def test_input_past_the_limit_is_refused(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MOST_BYTES", 1 << 20)
    with pytest.raises(InputError, match="more than 1 MiB, the limit"):
        read(tmp_path, data := pack("id\n" + "A\n" * 600_000), "q2.zip" if data[:2] == b"PK" else "institutions.csv")


AWKWARD = st.sampled_from(
    [
        "007",
        "NA",
        "nan",
        "=1+1",
        "'=x",
        "-3",
        "@a",
        "a,b",
        'say "x"',
        "<b>",
        "Ünï",
        "a;b",
        "1e5",
        "null",
        "x\ny",
        "True",
        "#1",
    ]
)
AMOUNT = st.floats(0, 1e15, allow_subnormal=False)


@given(st.lists(AWKWARD, min_size=2, max_size=6, unique=True), st.data())
def test_export_and_import_round_trip(tmp_path_factory, ids, data):
    def column(values):
        return data.draw(st.lists(values, min_size=len(ids), max_size=len(ids)))

    institutions = pd.DataFrame(
        {"id": ids, "name": column(AWKWARD), "capital": np.array(column(st.none() | st.floats(-1e9, 1e9)), float)}
    )
    exposures = pd.DataFrame(
        {
            "lender": ids,
            "borrower": np.roll(ids, 1),
            "amount": column(AMOUNT),
            "layer": column(AWKWARD),
            "origin": "estimated",
        }
    )
    books = pd.DataFrame({"institution": ids, "sector": column(AWKWARD), "amount": column(AMOUNT)})
    original = System(institutions, exposures, books, date="2025-06-30", basis="illustrative", notes=("As it was.",))
    memory.export(original, folder := tmp_path_factory.mktemp("export"))
    again = memory.system(folder)
    assert same_figures(original, again) and again.caveats() == original.caveats() and again.date == original.date
