"""`import eba` on small invented files, with figures worked by hand."""

import pandas as pd
import pytest
from support import by_id, memory, said, system, warnings_in, workbook, write

from knockon import InputError

COUNTRIES = [["Country", "Label", "ISO_code"], [0, "Total", "00"], [9, "France", "FR"], [15, "Italy", "IT"]]
COUNTRIES += [[248, "Africa", "O5"]]
STRESS = """LEI_Code,Bank_name,Period,Item,Scenario,Amount
A,Alder,202412,2531006,1,10
A,Alder,202412,2531006,11,8
A,Alder,202712,2531006,3,6
A,Alder,202412,2531007,1,80
B,Birch,202412,2531006,1,20
B,Birch,202712,2531006,3,21
B,Birch,202412,2531007,1,160
"""


def rows(header, *lines, period=202506):
    """Rows of the bank A."""
    return "\n".join([f"LEI_Code,Period,Item,{header}Amount", *(f"A,{period},{line}" for line in lines)])


def read(folder, metadata=True, options=None, **files):
    write(folder, **files)
    if metadata:
        (folder / "TR_Metadata.xlsx").write_bytes(workbook(Country=COUNTRIES))
    return memory.import_returns("eba", folder, **(options or {}))


def amounts(book):
    return book.set_index(book.columns[1])["amount"].to_dict()


def test_parts_of_a_loan_book_count_once(tmp_path):
    lines = ["2520605,401,0,100", "2520605,431,0,70", "2520605,432,0,20", "2520605,401,2,5", "2520605,301,0,50"]
    books = read(tmp_path, tr_cre=rows("Exposure,Perf_Status,", *lines, "2520605,311,0,30")).system.loan_books
    assert amounts(books) == {"Households: mortgages": 70, "Households: other": 30, "Non-financial firms": 50}
    assert books["source"][1] == "tr_cre.csv, row 2 less tr_cre.csv, row 3"


def test_households_stay_whole_without_mortgages_and_cannot_be_less(tmp_path):
    assert amounts(read(tmp_path, tr_cre=rows("Exposure,", "2520605,401,9")).system.loan_books) == {"Households": 9}
    with pytest.raises(InputError, match="row 3.*more mortgages than loans to households"):
        read(tmp_path, tr_cre=rows("Exposure,", "2520605,401,9", "2520605,431,10"))


CREDIT = rows(
    "Exposure,Portfolio,Country,Country_rank,",
    *("2520604,102,0,0,0,60", "2520522,103,1,0,0,100", "2520522,103,2,0,0,200", "2520522,203,1,9,1,999"),
    *("2520522,103,1,9,1,50", "2520522,103,2,9,2,100", "2520522,103,2,15,1,75", "2520522,103,3,15,1,75"),
)


def test_government_bonds_are_shared_out_by_exposure(tmp_path):
    result = read(tmp_path, tr_cre=CREDIT)
    expected = {"government bonds": 15, "government bonds FR": 30, "government bonds IT": 15}
    assert amounts(result.system.holdings) == expected
    assert result.system.holdings["source"].str.startswith("estimated").all()


def test_without_metadata_the_bonds_have_no_country(tmp_path):
    result = read(tmp_path, metadata=False, tr_cre=CREDIT)
    assert amounts(result.system.holdings) == {"government bonds": 60} and "codes of countries" in said(result)


def test_the_sovereign_file_comes_before_the_estimate(tmp_path):
    lines = ["2520810,9,8,20", "2520810,9,1,20", "2520810,15,1,50", "2520810,15,7,30", "2520810,248,8,20"]
    sovereign = rows("Country,Maturity,", *lines, "2520815,9,8,7")
    result = read(tmp_path / "both", tr_cre=CREDIT, tr_sov=sovereign)
    expected = {"government bonds": 10, "government bonds FR": 10, "government bonds IT": 40}
    assert amounts(result.system.holdings) == expected
    assert result.system.holdings["source"][2].endswith("tr_sov.csv, rows 4, 5")
    assert "estimated" not in {note.kind for note in result.system.notes}
    alone = read(tmp_path / "alone", tr_oth=rows("", "2520133,5"), tr_sov=sovereign)
    assert alone.system.holdings["amount"].sum() == 120 and "loans included" in said(alone)


def test_funding_by_counterparty(tmp_path):
    deposits = {0: 63, 101: 1, 102: 2, 201: 4, 202: 8, 301: 16, 401: 32}
    lines = [f"2521215,{code},30,{amount}" for code, amount in deposits.items()]
    lines += ["2521215,401,31,20", "2521215,0,40,64", "2521215,0,41,5", "2521215,0,12,7"]
    bank = read(tmp_path, tr_oth=rows("Exposure,Financial_instruments,", *lines)).system.institutions.iloc[0]
    columns = ["deposits", "deposits_corporate", "wholesale_funding", "interbank_liabilities_loans"]
    assert bank[columns].tolist() == [50, 16, 73, 4]
    assert "deposits: tr_oth.csv, rows 8, 7, 4" in bank["source"]


def test_a_quarter_without_capital_is_stored_and_says_so(tmp_path):
    credit = rows("Exposure,", "2520605,401,9") + "\nA,202503,2520605,401,8"
    write(tmp_path / "eba", tr_oth=rows("", "2520133,5"), tr_cre=credit)
    memory.import_returns("eba", tmp_path / "eba", all_periods=True, out=tmp_path / "out")
    march, june = (memory.import_tables(tmp_path / "out" / date).system for date in ("2025-03-31", "2025-06-30"))
    assert march.loan_books["amount"].tolist() == [8] and "give no capital for 2025-03" in said(march)
    assert not any("blank" in note for note in march.notes)  # another source may yet fill it
    assert june.column("capital").tolist() == [5] and "no capital" not in said(june)


def test_the_dictionary_finds_codes_that_are_not_known(tmp_path):
    dictionary = "\n".join(
        [
            "Item,Item_2025,Category,Label",
            "1,901,Leverage,Tier 1 capital",
            "2,902,Summary,Tier 1 capital",
            "3,903,Capital,TIER 1 CAPITAL (net of deductions and after transitional adjustments)",
            "4,904,Market Risk,TOTAL RISK EXPOSURE AMOUNT",
            "5,905,Capital,TOTAL RISK EXPOSURE AMOUNT",
            "2721010,,Assets,Other assets",
        ]
    )
    for codes in (range(1, 6), range(901, 906)):
        figures = rows("", *(f"{code},{code % 10 * 10}" for code in codes), "2721010,7")
        result = read(tmp_path, tr_oth=figures, Data_Dictionary=dictionary)
        assert result.system.institutions.select_dtypes("number").values.tolist() == [[30, 50]]
        assert "2721010 is total_assets in other years, but here it is 'Other assets'" in warnings_in(result)[0]


def test_a_later_stress_test_with_a_restated_start(tmp_path):
    result = read(tmp_path, TRA_OTH=STRESS)
    assert result.system.institutions[["capital", "risk_weighted_assets"]].sum().tolist() == [30, 240]
    assert by_id(result, "loss", "shock") == {"A": 4, "B": -1}
    assert "capital is CET1" in said(result.system) and "Of its 3, 2 comes from restating" in said(result)
    restated = read(tmp_path, options={"restated": True, "shock_as": "share"})
    assert restated.system.column("capital").tolist() == [8, 20]
    assert by_id(restated, "capital_share", "shock") == {"A": 0.25, "B": -0.05}


@pytest.fixture(scope="module")
def shares(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stress")
    read(folder / "eba", options={"shock_as": "share", "out": folder / "out"}, TRA_OTH=STRESS)
    return folder / "out" / "shock.csv"


@pytest.mark.parametrize("model", ["cascade", "debtrank", "clearing", "fire-sale", "funding"])
def test_a_share_of_capital_is_the_same_loss_in_every_model(shares, model):
    sheets = {"total_assets": 500, "liquid_assets": 50, "risk_weighted_assets": 100, "minimum_capital": 8}
    later = system([("C", "A", 5)], ["A", "C"], capital=[50, 60], liquid_haircut=0.1, **sheets)
    result = memory.run(model, later, shock=shares)
    plain = memory.run(model, later, shock=pd.DataFrame({"id": ["A"], "loss": [20]}))
    for name, table in plain.tables.items():
        pd.testing.assert_frame_equal(result.tables[name], table)
    cautions = " ".join(note for note in result.notes if note.level == "caution")
    assert "matches 1 row of the shock: Birch" in cautions and "no loss, for 1 institution (C)" in cautions


def test_only_a_share_may_miss_its_institution():
    banks = system(capital=[10, -5])
    for columns in ({"loss": [1, 1]}, {"loss": [1, 1], "capital_share": [0.1, 0.1]}):
        with pytest.raises(InputError, match="'Z' is not in this system"):
            memory.run("cascade", banks, shock=pd.DataFrame({"id": ["A", "Z"], **columns}))
    with pytest.raises(InputError, match="'Z' is not in this system"):
        memory.run("cascade", banks, shock=pd.DataFrame({"id": ["Z"], "capital_share": [0.1]}))
    result = memory.run("cascade", banks, shock=pd.DataFrame({"id": ["A", "B"], "capital_share": [25, 0.5]}))
    assert "more than all capital for A. 25% is written 0.25" in said(result)
