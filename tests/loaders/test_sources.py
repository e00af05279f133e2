"""The real public returns, against the check figures in ../shared/data/README.md."""

import tomllib

import pandas as pd
import pytest
from support import by_id, memory, said, shared, write

from knockon import InputError
from knockon.model.outputs import SUMMARY
from knockon.model.outputs.lookup import find_output

BNP = "R0MUWSFPU8MPRO8K5P83"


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
        ("interbank_assets_loans", 107, 1_110_888, 17_932.3),
        ("interbank_assets_securities", 107, 636_760, 26_697.3),
        ("liquid_assets", 107, 2_697_243, 205_752.2),
        ("cash", 107, 2_697_243, 205_752.2),
    ],
)
def test_eba_check_figures(eba, column, banks, total, bnp):
    values = eba.system.institutions.set_index("id")[column]
    assert (values.count(), round(values.sum()), round(values[BNP], 1)) == (banks, total, bnp)


def test_eba_loan_books_names_and_odd_ids(eba):
    books = eba.system.loan_books[eba.system.loan_books["sector"].str.match("[A-S] ")]
    assert (round(books["amount"].sum()), books["sector"].nunique(), eba.system.names[BNP]) == (
        6_311_761,
        19,
        "BNP Paribas",
    )
    assert set(eba.tables["checks"]["id"]) == {"AT0000000000043000VB", "FR9695005MSX1OYEMGDF", "FR969500TJ5KRTCJQWXH"}


@pytest.mark.parametrize(
    ("start", "total", "bnp"),
    [
        ("Households", 7_030_908, 338_780.1),
        ("Households: mortgages", 4_485_018, 135_231.8),
        ("Other financial firms", 1_455_139, 117_992.7),
        ("Governments", 902_211, 36_723.7),
        ("Central banks", 198_483, 22_307.1),
        ("government bonds", 2_115_267, 163_820.5),
        ("central bank bonds", 84_313, 5_886.9),
        ("financial bonds", 292_711, 33_545.8),
        ("corporate bonds", 153_268, 7_628.0),
    ],
)
def test_eba_books_match_the_check_figures(eba, start, total, bnp):
    books = pd.concat([eba.system.loan_books, eba.system.holdings.rename(columns={"asset_class": "sector"})])
    rows = books[books["sector"].str.startswith(start)]
    assert round(rows["amount"].sum()) == total
    assert round(rows["amount"][rows["institution"] == BNP].sum(), 1) == bnp


def test_eba_books_explain_most_assets_and_count_nothing_twice(eba):
    coverage = eba.tables["coverage"].set_index("id")
    assert len(coverage) == 107 and eba.summary["assets_explained"] == pytest.approx(0.8129, abs=1e-4)
    assert round(coverage["loans"][BNP] + 17_932.3) == 963_618
    assert "more than total assets for BNG Bank N.V. (103.7%), Crelan" in said(eba)


def test_eba_countries_of_bonds_are_marked_as_estimated(eba):
    bonds = eba.system.holdings.set_index(["institution", "asset_class"])
    french = bonds.loc[BNP, "government bonds FR"]
    # BNP's exposure to France's government, and to all, under internal ratings and under the standardised approach.
    assert french["amount"] == pytest.approx(163_820.5 * (116_432.99 + 6_265.25) / (445_148.47 + 35_034.49))
    assert french["source"].startswith("estimated: tr_cre.csv.gz, row 603944")
    assert "estimated" in {note.kind for note in eba.system.notes}


def test_eba_gives_two_layers(eba):
    exposures = memory.estimate(eba.system, by_layer=True, liabilities_from="total_assets").system.exposures
    assert exposures.groupby("layer")["amount"].sum().round().to_dict() == {"loans": 1_110_888, "securities": 636_760}


def test_the_funding_preset_has_a_rate_for_every_book(eba):
    banks = memory.estimate(eba.system, liabilities_from="total_assets").system
    options = {"having": "total_assets", "minimum_from_rwa": True, "liquid_haircut": 0.1}
    result = memory.run("funding", banks, scenario="jo-2012", **options)
    loans, bonds = eba.system.loan_books["amount"].sum(), eba.system.holdings["amount"].sum()
    assert result.summary["worst_loss"] >= 0.03 * loans + 0.035 * bonds * 0.99 and "has no effect" not in said(result)


@pytest.fixture(scope="module")
def joined(eba):
    return memory.import_returns("pillar3", shared("data/pillar3-2025"), others=[eba.system])


def test_pillar3_fills_in_the_eba_and_changes_nothing_of_it(eba, joined):
    before, after = eba.system.institutions.drop(columns="source"), joined.system.institutions
    pd.testing.assert_frame_equal(after[before.columns], before)
    assert (joined.system.date, joined.system.unit) == ("2025-06-30", "millions")
    deka = after.set_index("id").loc["0W2PZJM8XOY22M4GG883"]
    assert deka[["hqla", "net_outflows", "deposits", "wholesale_funding", "minimum_capital"]].tolist() == pytest.approx(
        [27_607.337308, 16_064.153276, 1_401.724535, 26_503.554483, 0.095 * 28_965.357494]
    )
    valletta = after[after["name"] == "Bank of Valletta Plc"].iloc[0]
    assert valletta["deposits"] == pytest.approx(9802, abs=1) and "assumed to be in millions" in valletta["source"]
    assert joined.tables["differences"]["name"][0] == "Banca Monte dei Paschi di Siena S.p.A."


def test_jyskes_rows_do_not_add_up(joined):
    jyske = joined.system.institutions.set_index("name").loc["Jyske Bank A/S"]
    assert jyske["wholesale_funding"] == pytest.approx(10_680, rel=1e-3) and pd.isna(jyske["deposits"])
    assert "the parts of its retail deposits add up to DKK 121,265,453,716" in said(joined)


def test_a_run_takes_the_wholesale_funding_that_can_leave(joined):
    banks = memory.estimate(joined.system, liabilities_from="total_assets").system
    ing = "549300NYKK9MWM7GGW15"
    options = {"having": ["total_assets", "deposits"], "quarters": 1}
    calm, run = (memory.run("liquidity", banks, **options, **more) for more in ({}, {"points": {ing: 40}}))
    assert calm.summary["failures"] == 0 and "no ladder dates" not in said(calm)
    assert run.tables["institutions"].set_index("id").loc[ing, ["round", "cause"]].tolist() == [1, "liquidity"]


def test_added_banks_inside_a_group_or_in_the_wrong_currency_are_named(eba):
    result = memory.import_returns("pillar3", shared("data/pillar3-2025"), others=[eba.system], add_banks=True)
    signs = result.tables["subsidiaries"].query("strength == 'strong'").set_index("name")["signs"]
    assert "Tier 1 and RWA with Eurobank Ergasias" in signs["EUROBANK S.A."]
    assert "Investeringsmaatschappij Argenta" in signs["Argenta Bank- en Verzekeringsgroep NV"]
    assert signs[["Caisse fédérale de crédit mutuel", "Crédit mutuel Arkéa"]].str.contains("Confédération").all()
    (twice,) = [note for note in result.system.notes if note.level == "caution" and "counted twice" in note]
    assert "Natixis" in twice and "CIC" in twice
    noba = result.system.institutions.set_index("name").loc["NOBA Group"]  # its June report is in kronor, labelled EUR
    assert noba["capital"] == pytest.approx(16_342.516028 * 0.08971) and "wrong currency" in said(result)


def test_the_account_of_the_join_is_plain(joined, eba):
    assert not [note for note in joined.notes if note.endswith("..")]
    columns = pd.concat([eba.tables["columns"], joined.tables["columns"]])
    assert set(columns["how"][columns["header"].isin(["Label", "Row", "Sheet", "country"])]) == {"not used"}


def test_every_joined_figure_has_a_source(joined):
    banks = joined.system.institutions
    for column in banks.select_dtypes("number"):
        sources = banks["source"][banks[column].notna()]
        assert sources.str.contains(rf"(?:^|; ){column}: (?:as \w+|[^;]*rows? \d)").all(), column
    for book in (joined.system.loan_books, joined.system.holdings):
        assert book["source"].str.contains(r"tr_cre.csv.gz, row \d").all()


def test_the_joined_balance_sheets_add_up_with_both_layers(joined):
    banks = memory.estimate(joined.system, by_layer=True, liabilities_from="total_assets").system
    debts = banks.institutions[["capital", "deposits", "wholesale_funding", "secured_funding"]].sum(axis=1)
    assert not (debts + banks.network.owed > banks.column("total_assets") * (1 + 1e-9)).any()
    assert (banks.institutions["deposits"].notna() & banks.institutions["total_assets"].notna()).sum() == 85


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


def test_the_2015_exercise_with_its_dictionary_and_list_of_banks():
    result = memory.import_returns("eba", shared("data/eba-2015"), period="2015-06")
    rows = pd.read_csv(shared("data/eba-2015/tr_oth.csv")).query("Period == 201506 and Item == 150130")
    assert result.system.column("capital").sum() == pytest.approx(rows["AMOUNT"].sum())
    assert result.system.text("name").count() == 105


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


def test_the_tables_of_a_join_are_declared(joined):
    names = [(table, name) for table, frame in joined.tables.items() for name in frame]
    names += [(SUMMARY, name) for name in joined.summary]
    assert "differences" in joined.tables and [place for place in names if not find_output(joined, *place)] == []
