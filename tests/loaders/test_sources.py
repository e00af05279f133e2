"""The real public returns, against the check figures in ../shared/data/README.md."""

import tomllib

import pandas as pd
import pytest
from support import by_id, memory, shared, write

from knockon import InputError

BNP = "R0MUWSFPU8MPRO8K5P83"
Y15 = {2021: "20211231_20220722", 2023: "20231231_20240724"}


@pytest.fixture(scope="module")
def eba():
    return memory.import_returns("eba", shared("data/eba-2025"), period="2025-06")


@pytest.mark.parametrize(
    ("column", "banks", "total", "bnp"),
    [
        ("capital", 119, 1_747_057, 114_744.6),
        ("risk_weighted_assets", 119, 9_888_638, 788_849.6),
        ("total_assets", 107, 28_281_144, 2_573_933.9),
        ("interbank_assets", 107, 1_110_888, 17_932.3),
        ("liquid_assets", 107, 2_697_243, 205_752.2),
    ],
)
def test_eba_check_figures(eba, column, banks, total, bnp):
    values = eba.system.institutions.set_index("id")[column]
    assert (values.count(), round(values.sum()), round(values[BNP], 1)) == (banks, total, bnp)


def test_eba_loan_books_names_and_odd_ids(eba):
    books = eba.system.loan_books
    assert (round(books["amount"].sum()), books["sector"].nunique(), eba.system.names[BNP]) == (
        6_311_761,
        19,
        "BNP Paribas",
    )
    assert set(eba.tables["checks"]["id"]) == {"AT0000000000043000VB", "FR9695005MSX1OYEMGDF", "FR969500TJ5KRTCJQWXH"}


def test_eba_contagion_matches_the_check(eba):
    estimated = memory.estimate(eba.system, liabilities_from="total_assets").system
    assert memory.run("cascade", estimated).summary["cases_of_contagion"] == 0
    summary = memory.run("cascade", estimated, capital_loss=0.8).summary
    assert (summary["cases_of_contagion"], summary["most_failures"]) == (6, 57)
    assert memory.run("systemic-risk", estimated, having="total_assets", scenarios=500).summary["mean_loan_loss"] > 0


def test_the_stress_test_becomes_a_shock(tmp_path):
    result = memory.import_returns("eba", shared("data/eba-2021"), out=tmp_path)
    capital = result.system.column("capital").sum()
    assert (round(capital), round(capital - pd.read_csv(tmp_path / "shock.csv")["loss"].sum())) == (1_223_652, 945_851)


def test_other_years_item_codes_follow_the_ebas_dictionary(tmp_path):
    dictionary = pd.read_csv(
        shared("data/eba-2025/SDD.csv"), sep=";", skiprows=1, encoding="cp1252", dtype=str
    ).set_index("Item")
    codes = dictionary.loc[["2520133", "2520138"]].filter(like="Item_TR")
    for exercise, (capital, weighted) in codes.items():
        write(tmp_path, tr_oth=f"LEI_Code,NSA,Period,Item,Amount\nA,DE,201512,{capital},5\nA,DE,201512,{weighted},40\n")
        assert memory.import_returns("eba", tmp_path).system.institutions.loc[
            0, ["capital", "risk_weighted_assets"]
        ].tolist() == [5, 40], exercise
    assert codes.shape[1] == 12


def test_eba_liabilities_totals_and_periods(tmp_path):
    rows = [
        "A,202506,2521215,201,30,7",
        "A,202506,2521215,201,31,3",
        "A,202506,2521215,0,30,99",
        "A,202503,2520133,0,0,1",
        f"{'x' * 20},202506,2520133,0,0,9",
    ]
    write(tmp_path, tr_oth="\n".join(["LEI_Code,Period,Item,Exposure,Financial_instruments,Amount", *rows]))
    with pytest.raises(InputError, match="2025-03, 2025-06"):
        memory.import_returns("eba", tmp_path)
    assert memory.import_returns("eba", tmp_path, period="2025Q2").system.institutions[
        ["id", "interbank_liabilities"]
    ].values.tolist() == [["A", 7]]


@pytest.mark.parametrize(
    ("year", "groups", "sums"),
    [(2021, 40, "2,790,298,270 and M370 to 2,699,861,213"), (2023, 41, "2,976,637,891 and M370 to 2,651,188,515")],
)
def test_fr_y15_counts_each_group_once_and_runs(year, groups, sums):
    file = shared(f"data/fr-y15/{Y15[year]}_FRY15 Snapshot Indicators.csv")
    result = memory.import_returns("fry15", file)
    assert (
        result.system.size == groups
        and result.system.date == f"{year}-12-31"
        and any(sums in note for note in result.notes)
    )
    for foreign, name in (("combined", "BARCLAYS PLC"), ("holding-company", "BARCLAYS US LLC")):
        assert [
            each for each in memory.import_returns("fry15", file, foreign=foreign).system.names if "BARCLAYS" in each
        ] == [name]
    capital = pd.DataFrame(
        {"id": result.system.ids, "capital": 0.01 * result.system.column("total_assets")}
    )  # illustrative
    joined = memory.import_returns("fry15", file, others=[{"institutions": capital}]).system
    assert memory.run("cascade", memory.estimate(joined, balance="scale").system).summary["cases_of_contagion"] > 0


def test_an_unknown_holding_company_is_not_counted_twice(tmp_path):
    write(tmp_path, y15="NAME,ID_RSSD,RISKM362,RISIM362,RISOM362\nNew US,1,0,5,0\nNew Group,2,0,0,8\n")
    with pytest.raises(InputError, match="row 2.*might be counted twice.*`parents"):
        memory.import_returns("fry15", tmp_path / "y15.csv")
    assert list(
        memory.import_returns(
            "fry15", tmp_path / "y15.csv", parents=pd.DataFrame({"id": [1], "parent": [2]})
        ).system.ids
    ) == ["2"]


def test_bis_with_reserves_for_capital():
    folder = shared("data/bis-2023")
    stand_in = pd.read_csv(folder / "institutions.csv", keep_default_na=False)[["id", "reserves"]].rename(
        columns={"reserves": "capital"}
    )
    world = memory.import_tables(folder, others=[{"institutions": stand_in}]).system
    among = world.narrow(world.network.claims > 0).exposures
    assert (len(world.exposures), round(world.exposures["amount"].sum(), 1)) == (3149, 33_044_257.6)
    assert (len(among), round(among["amount"].sum(), 1)) == (696, 27_281_109.2)
    assert by_id(memory.run("cascade", world, trigger="USA"), "times_failed")["GBR"] == 1


def test_fdic_through_a_map():
    folder = shared("data/fdic")
    assert (
        "ASSET" in memory.propose_map(folder)
        and tomllib.loads(memory.propose_map(folder))["institutions"][0]["columns"]["name"] == "bank_name"
    )
    mapping = {
        "institutions": {
            "columns": {"id": "cert_id", "name": "bank_name", "capital": "EQTOT", "total_assets": "ASSET"}
        },
        "loan_books": [
            {"columns": {"institution": "cert_id", "amount": column}, "values": {"sector": column}, "blank": "skip"}
            for column in ("LNCI", "LNRE")
        ],
    }
    banks = memory.import_tables(folder, map=mapping).system
    table = banks.institutions
    assert (banks.size, table["total_assets"].sum(), table["capital"].sum(), table["capital"].isna().sum()) == (
        4451,
        25_370_088_850,
        2_592_359_921,
        16,
    )
    lending = banks.with_columns(interbank_assets=0.03 * table["total_assets"])  # illustrative
    estimated = memory.estimate(lending, method="min-density", liabilities_from="total_assets").system
    assert memory.run("cascade", estimated).summary["triggers"] == 4451
