"""`import ffiec`: three illustrative banks, one for each form, worked by hand; and the real download of 2025-06."""

import re
import tomllib
import zipfile

import numpy as np
import pandas as pd
import pytest
from support import memory, said, shared, warnings_in

from knockon import InputError, catalogue
from knockon.model.fingerprint import fingerprint
from knockon.model.notes import provenance

# Bank 1 files form 031, with foreign offices; bank 2 files form 041; bank 3 files form 051 and reports no RWA.
SCHEDULES = {
    "RC": {
        1: "RCFD2170=1000 RCFD0081=20 RCFD0071=100 RCFDJA22=4 RCONB987=6 RCON2200=500 RCFN2200=200 "
        "RCONB993=10 RCFDB995=40 RCONB995=25 RCFD3190=90 RCFD3200=15 RCFD3210=100",
        2: "RCON2170=400 RCON0081=10 RCON0071=30 RCONB987=0 RCON2200=330 RCONB993=2 RCONB995=3 "
        "RCON3190=20 RCON3200=0 RCON3210=45",
        3: "RCON2170=100 RCON0081=2 RCON0071=8 RCONB987=1 RCON2200=88 RCONB993=0 RCONB995=0 "
        "RCON3190=0 RCON3200=0 RCON3210=12",
    },
    "RCA": {1: "RCFD0082=12 RCON0082=9 RCFD0070=50", 2: "RCON0082=5"},
    "RCB(1 of 2)": {
        1: "RCFD0211=100 RCFD0213=90 RCFD1287=50 RCON1287=30 RCFDG300=20 RCFDG301=17 RCFDG304=30 "
        "RCFDG305=24 RCFD1754=150 RCFD1771=131 RCFD1773=50 RCON1773=30",
        2: "RCON8499=60 RCON1773=60",
        3: "RCONG315=5 RCON1773=25",
    },
    "RCB(2 of 2)": {3: "RCONHT57=20"},
    "RCCI": {
        1: "RCFD1410=230 RCON5367=150 RCONF161=50 RCFD1763=100 RCFD1764=40 RCON1763=95 RCFDB533=7 "
        "RCFDB537=13 RCONB535=2 RCFDF163=10 RCON2165=8 RCFD2122=400 RCON2122=305",
        2: "RCON5367=100 RCON1766=80 RCON1763=80 RCON1288=9 RCONB535=4 RCON2123=1 RCON2122=188",
        3: "RCON1590=50 RCON1288=3 RCON2122=53",
    },
    "RCE": {1: "RCONB551=8 RCONB552=4 RCON2213=30", 2: "RCONB551=1", 3: "RCONB551=0"},
    "RCEII": {1: "RCFNB554=3"},
    "RCM": {
        1: "RCFDF055=30 RCFDF058=5 RCFDF065=20 RCONF064=4 TEXT4087=www.one.example",
        2: "RCONF056=20 RCONF065=0",
    },
    "RCO(1 of 2)": {1: "RCON5597=260", 2: "RCON5597=330"},
    "RCO(2 of 2)": {1: "RCONL189=CONF"},
    "RCRI": {
        1: "RCFA8274=90 RCFAA223=600 RCFWA223=640",
        2: "RCOA8274=40 RCOAA223=250",
        3: "RCOA8274=11",
    },
    "RI": {1: "RIAD4340=6", 2: "RIAD4340=-1", 3: "RIAD4340=0"},
    "ENT": {1: "RCON9224=ILLUSTRATIVE00000001 RSSD9017=ONE RSSD9200=NY", 2: "RSSD9017=TWO"},
}
PANEL = (
    '"IDRSSD"\tFinancial Institution Name\tFinancial Institution Filing Type\n'
    '1\t"ONE, N.A.\t031\n2\tTWO BANK\t041\n3\tTHREE BANK\t051\n'
)


def file_name(schedule, date="06302025"):
    name, bracket, part = schedule.partition("(")
    return f"FFIEC CDR Call Schedule {name} {date}{bracket}{part}.txt"


def download(folder, date="06302025", without=(), **cells):
    """The files as the FFIEC lays them out. A keyword such as RCON2170_3 changes that cell of bank 3."""
    folder.mkdir(exist_ok=True)
    for schedule, banks in SCHEDULES.items():
        filed = {bank: dict(cell.split("=") for cell in text.split()) for bank, text in banks.items()}
        frame = pd.DataFrame.from_dict(filed, orient="index", dtype=object).reindex([1, 2, 3]).sort_index(axis=1)
        for cell, value in cells.items():
            if cell[:8] in frame:
                frame.loc[int(cell[9:]), cell[:8]] = value
        rows = [['"IDRSSD"', *frame], ["", *(f"LABEL OF {code}" for code in frame)], *frame.fillna("").itertuples()]
        if schedule not in without:
            (folder / file_name(schedule, date)).write_text("".join("\t".join(map(str, row)) + "\t\n" for row in rows))
    (folder / f"FFIEC CDR Call Bulk POR {date}.txt").write_text(PANEL)
    return folder


def rewrite(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))


def ffiec(path, **options):
    """With balances between banks moved, which uses most of the items."""
    return memory.import_returns("ffiec", path, **{"bank_balances": "interbank"} | options)


def book(frame, bank, key):
    return frame[frame["institution"] == bank].set_index(key)["amount"].to_dict()


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    return ffiec(download(tmp_path_factory.mktemp("ffiec")))


@pytest.fixture(scope="module")
def real():
    return memory.import_returns("ffiec", shared("data/ffiec-2025/FFIEC CDR Call Bulk All Schedules 06302025.zip"))


def test_each_form_gives_its_balance_sheet_with_no_amount_twice(three):
    system = three.system
    expected = {
        "total_assets": [1000, 400, 100],
        "capital": [90, 40, 11],
        "risk_weighted_assets": [600, 250, np.nan],
        "net_income": [12, -2, 0],
        "cash": [120 - 12, 40 - 5, 10],
        "interbank_assets": [12 + 6 + 7, 5 + 9 - 4, 1 + 3],
        "deposits": [700 - 15, 330 - 1, 88],
        "deposits_uninsured": [260, 329, np.nan],
        "interbank_liabilities": [15 + 10 - 4, 1 + 2, 0],
        "secured_funding": [40 + 35 + 20 + 4, 3 + 20, 0],
        "wholesale_funding": [90 - 55 + 15, 0, 0],
    }
    for name, values in expected.items():
        np.testing.assert_array_equal(system.column(name), values, name)
    assert (system.date, system.currency, system.unit) == ("2025-06-30", "USD", "thousands")
    assert system.names.tolist() == ['"ONE, N.A.', "TWO BANK", "THREE BANK"]
    assert system.text("lei")[0] == "ILLUSTRATIVE00000001"
    assert warnings_in(three) == []


def test_loans_are_of_the_whole_bank_and_leave_out_those_to_us_banks(three):
    loans = three.system.loan_books
    assert book(loans, "1", "sector") == {
        "Households: mortgages": 150,
        "Commercial real estate: other": 50,
        "Real estate abroad": 30,
        "Commercial and industrial": 140,
        "Banks abroad": 13,
        "Leases": 10,
    }
    assert book(loans, "2", "sector") == {
        "Households: mortgages": 100,
        "Commercial and industrial": 80,
        "Banks abroad": 4,
    }
    assert book(loans, "3", "sector") == {"Agriculture: production": 50}


def test_securities_held_to_maturity_are_at_cost_with_their_market_value(three):
    system = three.system
    valuation = system.valuation()
    held = system.holdings.assign(cost=valuation.at_cost, value=valuation.market_value)
    assert held[["institution", "asset_class", "amount", "cost", "value"]].to_numpy().tolist() == [
        ["1", "equities", 4, False, 4],
        ["1", "government bonds US", 50, False, 50],
        ["1", "government bonds US", 100, True, 90],
        ["1", "mortgage-backed securities agency", 50, True, 41],
        ["2", "municipal bonds", 60, False, 60],
        ["3", "mortgage-backed securities agency", 25, False, 25],
    ]


def test_a_source_gives_each_file_and_row_and_what_is_assumed(three):
    _, second, third = three.system.institutions["source"]
    assert f"capital, risk_weighted_assets: {file_name('RCRI')}, row 4" in second
    assert f"cash, interbank_assets, liquid_assets: {file_name('RCA')}, row 4" in second
    assert "deposits_uninsured: assumed to be no more than deposits" in second
    assert "cash: assumed to include no balance between banks" in third and file_name("RCA") not in third
    both_parts = f"{file_name('RCB(1 of 2)')}, row 5; {file_name('RCB(2 of 2)')}, row 5"
    assert three.system.holdings["source"].iloc[-1] == both_parts
    assert provenance(three.system.notes) == ["assumed"]


def test_balances_with_banks_stay_in_cash_and_deposits_unless_asked(tmp_path):
    system = memory.import_returns("ffiec", download(tmp_path)).system
    np.testing.assert_array_equal(system.column("due_from_banks"), [12, 5, np.nan])
    assert system.column("due_to_banks").tolist() == [15, 1, 0]
    assert system.column("cash").tolist() == [120, 40, 10]
    assert system.column("deposits").tolist() == [700, 330, 88]
    assert system.column("interbank_assets").tolist() == [13, 5, 4]
    assert system.column("interbank_liabilities").tolist() == [6, 2, 0]


def test_a_zip_a_folder_of_both_and_an_export_give_the_same_system(three, tmp_path):
    folder = download(tmp_path / "unpacked")
    with zipfile.ZipFile(tmp_path / "call.zip", "w") as archive:
        for file in folder.iterdir():
            archive.writestr(file.name, b"\xef\xbb\xbf" + file.read_bytes().replace(b"\n", b"\r\n"))
    assert fingerprint(ffiec(tmp_path / "call.zip").system) == fingerprint(three.system)
    with pytest.raises(InputError, match="differs from .*same schedule and date"):
        ffiec(tmp_path)
    with zipfile.ZipFile(tmp_path / "call.zip", "w") as archive:
        for file in folder.iterdir():
            archive.write(file, file.name)
    assert fingerprint(ffiec(tmp_path, out=tmp_path / "out").system) == fingerprint(three.system)
    assert fingerprint(memory.import_tables(tmp_path / "out").system) == fingerprint(three.system)


def test_one_quarter_is_chosen_among_several(tmp_path):
    download(download(tmp_path), "12312024", RCON2170_3=95)
    with pytest.raises(InputError, match="2024-12-31, 2025-06-30") as refused:
        ffiec(tmp_path)
    assert refused.value.periods == ["2024-12-31", "2025-06-30"]
    december = ffiec(tmp_path, period="2024-12").system
    assert (december.date, december.column("total_assets")[2], december.column("net_income")[0]) == (
        "2024-12-31",
        95,
        6,
    )
    with pytest.raises(InputError, match="nothing for 2025-03"):
        ffiec(tmp_path, period="2025-03")


def test_a_confidential_cell_is_neither_zero_nor_the_domestic_figure(tmp_path):
    result = ffiec(download(tmp_path, RCFDB995_1="CONF", RCFD1287_1="CONF"))
    assert np.isnan(result.system.column("secured_funding")[0])
    assert book(result.system.holdings, "1", "asset_class")["unclassified securities"] == 50
    assert f"{file_name('RC')}, row 3: RCFDB995 is confidential for 1 bank (1)" in said(result)


def test_what_the_items_do_not_explain_is_kept_and_reported(tmp_path):
    result = ffiec(download(tmp_path, RCON2122_3=90, RCON1773_2=20))
    assert book(result.system.loan_books, "3", "sector")["Unclassified loans"] == 37
    assert "1 bank (3) fall short of their total" in said(result)
    assert "1 bank (2) exceed their total" in said(result)


def test_a_blank_in_an_item_of_every_form_is_reported(tmp_path):
    (warned,) = warnings_in(ffiec(download(tmp_path, RCON0071_2="")))
    assert f"{file_name('RC')}, row 4: Item 0071 is blank for 1 bank (2)" in warned


def test_a_missing_schedule_is_named_with_what_follows(tmp_path):
    result = ffiec(download(tmp_path, without=("RCM", "RCRI", "RCCI", "RCO(1 of 2)")))
    assert [note.removeprefix("Warning: Schedule ") for note in warnings_in(result)] == [
        "RCCI is missing, so there are no loan books, and interbank_assets lacks loans to banks.",
        "RCM is missing, so secured_funding is repos alone.",
        "RCO lacks part 1 of 2, so there is no deposits_uninsured.",
        "RCRI is missing, so there is no capital or risk_weighted_assets.",
    ]
    assert result.system.column("wholesale_funding").tolist() == [105, 20, 0]
    assert "capital" not in result.system.institutions and result.system.loan_books.empty


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"without": ["RC"]}, "Schedule RC is missing"),
        ({"without": ["RCB(2 of 2)"]}, "Schedule RCB lacks part 2 of 2"),
        ({"RCON2170_2": "1,400"}, "RC 06302025.txt, row 4, column RCON2170: '1,400' is not a number"),
        ({"RCON1590_3": -50}, "RCCI 06302025.txt, row 5, column RCON1590: -50 is negative"),
        ({"RCON0081_2": "1\t0"}, "RC 06302025.txt, row 4: It has 22 cells, and the header has 21"),
    ],
)
def test_faults_are_refused_at_their_place(tmp_path, changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        ffiec(download(tmp_path, **changes))


def test_other_files_and_a_bank_that_appears_twice_are_refused(tmp_path):
    with pytest.raises(InputError, match="No file is named like"):
        ffiec(tmp_path)
    rewrite(download(tmp_path) / file_name("RI"), "\n3\t", "\n2\t")
    with pytest.raises(InputError, match="row 5, column IDRSSD: '2' appears twice"):
        ffiec(tmp_path)


def test_rows_are_matched_by_bank_and_free_text_may_break_a_line(three, tmp_path):
    download(tmp_path, TEXT4087_1='"one\n7')
    rewrite(tmp_path / file_name("RI"), "1\t6\t\n2\t-1\t\n", "2\t-1\t\n9\t5\t\n1\t6\t\n")
    result = ffiec(tmp_path)
    assert fingerprint(result.system) == fingerprint(three.system)
    assert warnings_in(result) == [f"Warning: {file_name('RI')}: Left out 1 bank (9), which Schedule RC lacks."]


def test_the_real_sums_are_the_published_ones(real):
    system = real.system
    holdings = system.holdings
    banks = system.institutions.set_index("id")
    at_cost = holdings[holdings["accounting"] == "cost"].groupby("institution")
    for_sale = holdings[(holdings["accounting"] == "market") & (holdings["asset_class"] != "equities")]
    published = [
        (banks["total_assets"], 25_008_084_260, 3_788_551_000),
        (banks["capital"], 2_279_602_776, 282_311_000),
        (banks["cash"], 2_675_577_056, 420_443_000),
        (banks["deposits"], 19_663_937_332, 2_669_161_000),
        (for_sale.groupby("institution")["amount"].sum(), 3_496_478_156, 485_353_000),
        (at_cost["amount"].sum(), 2_172_443_260, 260_632_000),
        (at_cost["market_value"].sum(), 1_920_838_255, 239_266_000),
    ]
    for figures, total, jpmorgan in published:
        assert (figures.sum(), figures["852218"]) == (total, jpmorgan)
    assert (system.size, banks["risk_weighted_assets"].isna().sum()) == (4477, 1716)
    assert banks["lei"]["852218"] == "7H6GLXDRUGQFU57RNE97"
    assert warnings_in(real) == ["Warning: Schedule RCO lacks part 1 of 2, so there is no deposits_uninsured."]


def test_every_real_balance_sheet_adds_up_with_the_items_that_are_not_read(real):
    with zipfile.ZipFile(shared("data/ffiec-2025/FFIEC CDR Call Bulk All Schedules 06302025.zip")) as archive:
        sheet, loans = (
            pd.read_csv(archive.open(file_name(name)), sep="\t", skiprows=[1], index_col=0, dtype={"IDRSSD": str})
            for name in ("RC", "RCCI")
        )

    def filed(codes, frame=sheet):
        whole_banks = sum(frame[f"RCFD{code}"].fillna(frame[f"RCON{code}"]) for code in codes.split())
        return whole_banks[system.ids].to_numpy()

    system = real.system
    debts = sum(map(system.column, ("deposits", "interbank_liabilities", "secured_funding", "wholesale_funding")))
    np.testing.assert_array_equal(debts + filed("3548 2930"), filed("2948"))
    assets = system.column("cash") + system.column("interbank_assets")
    assets += system.total_by_institution(system.holdings) + system.total_by_institution(system.loan_books)
    allowances = filed("3123") + filed("2123", loans)
    held_to_maturity = system.total_by_institution(system.holdings[system.holdings["accounting"] == "cost"])
    allowances += held_to_maturity - filed("JJ34")
    others = filed("B989 3545 2145 2150 2130 3656 2143 2160")
    np.testing.assert_allclose(assets + others - allowances, system.column("total_assets"), rtol=0, atol=3)


def test_a_cascade_runs_on_a_sampled_network_of_all_real_banks():
    real = ffiec(shared("data/ffiec-2025/FFIEC CDR Call Bulk All Schedules 06302025.zip"))
    sampled = memory.estimate(real.system, method="sample", density=0.002, balance="scale").system
    np.testing.assert_allclose(sampled.network.claims, real.system.column("interbank_assets"), rtol=1e-6)
    result = memory.run("cascade", sampled, trigger="852218")
    lenders = sampled.exposures[sampled.exposures["borrower"] == "852218"]
    ruined = lenders["amount"].to_numpy() > sampled.column("capital")[sampled.positions(lenders["lender"])]
    failures = result.tables["failures"]
    assert set(failures["id"][failures["round"] == 1]) == set(lenders["lender"][ruined]) != set()


def test_no_real_balance_sheet_is_doubted(real):
    assert set(real.tables["checks"]["check"]) == {"schedule missing", "lender and borrower disagree"}


def test_the_funding_preset_has_a_rate_for_every_class(real):
    preset = tomllib.loads(catalogue.presets()["jo-2012"])
    classes = set(real.system.holdings["asset_class"]) - {"government bonds US"}  # which a pattern covers
    assert classes - set(preset["market"]) == classes - set(preset["haircut"]) == set()
