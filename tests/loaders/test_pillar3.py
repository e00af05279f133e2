"""`import pillar3`: invented packages with one fault each, and packages made from 553 real reports."""

import json
import zipfile
from dataclasses import replace

import pandas as pd
import pytest
from support import memory, said, shared, system, write

from knockon import InputError
from knockon.loaders.importers.pillar3 import cells
from knockon.model.notes import cautions

MILLION = 1e6
SOUND = {
    cells.TIER_1: 100,
    cells.RWA: 500,
    cells.HQLA: 300,
    cells.NET_OUTFLOWS: 200,
    cells.RETAIL_DEPOSITS: 600,
    cells.WHOLESALE_FUNDING: 250,
    cells.ENCUMBERED: 200,
    cells.UNENCUMBERED: 1000,
    cells.SECURED_LIABILITIES: 150,
}
MREL = {cells.TLAC1_CET1: 90, cells.TLAC1_AT1: 10, cells.TLAC1_MREL: 170, cells.TLAC1_RWA: 500}
COLUMNS = ["capital", "minimum_capital", "hqla", "net_outflows", "deposits", "wholesale_funding", "secured_funding"]
EXPECTED = [100, 50, 300, 200, 600, 250, 150]


def zipped(folder, entity, date, currency, tables, module="codis", stamp="20260401000000000"):
    name = f"{entity}_PILLAR3_{module.upper()}_{date}_{stamp}"
    taxonomy = f"http://www.eba.europa.eu/eu/fr/xbrl/crr/fws/pillar3/4.1/mod/{module}.json"
    folder.mkdir(exist_ok=True)
    with zipfile.ZipFile(folder / f"{name}.zip", "w") as archive:
        archive.writestr(f"{name}/reports/report.json", json.dumps({"documentInfo": {"extends": [taxonomy]}}))
        stated = f"name,value\nentityID,rs:{entity}\nrefPeriod,{date}\nbaseCurrency,iso4217:{currency}\n"
        archive.writestr(f"{name}/reports/parameters.csv", stated)
        for file, lines in tables.items():
            archive.writestr(f"{name}/reports/{file}", "\ufeffdatapoint,factValue\n" + "\n".join(lines))


def package(
    folder, entity="A.CON", figures=SOUND, *, scale=MILLION, raw=None, date="2025-12-31", currency="EUR", **how
):
    """`figures` are in millions, and `raw` cells are written as they are."""
    values = {cell: amount * scale for cell, amount in figures.items()}
    values |= {cells.REQUIREMENT: 0.1} if figures is SOUND else {}
    tables = {}
    for cell, value in (values | (raw or {})).items():
        tables.setdefault(cell.file, []).append(f"{cell.datapoint},{value}")
    zipped(folder, entity, date, currency, tables, **how)
    return folder


def read(path, **options):
    return memory.import_returns("pillar3", path, **({"to_unit": "millions"} | options))


def join(path, ids="A", options=None, **columns):
    columns = {"capital": 90, "risk_weighted_assets": 400, "total_assets": 1200} | columns
    other = replace(system(ids=list(ids), **columns), date="2025-06-30", currency="EUR", unit="millions")
    return memory.import_returns("pillar3", path, others=[other], **(options or {}))


def figures_of(result, bank="A", columns=COLUMNS):
    return result.system.institutions.set_index("id").reindex(columns=columns).loc[bank].fillna(-1).tolist()


def checks(result):
    return {(row.check, row.id) for row in result.tables["checks"].itertuples()}


def test_a_banks_modules_are_one_report_and_a_resubmission_replaces(tmp_path):
    package(tmp_path, scale=2 * MILLION, stamp="20260301000000000")
    package(tmp_path)
    package(tmp_path, figures=MREL, module="mreltlacdis", stamp="20260201000000000")
    result = read(tmp_path)
    assert figures_of(result, columns=[*COLUMNS, "bail_in_debt"]) == [*EXPECTED, 70]
    assert "replaces 1 package" in said(result) and checks(result) == set()
    assert "20260401000000000.zip/k_61.00.csv, row 2 (2025-12)" in result.system.text("source")[0]


def test_an_unzipped_package_and_a_bundle_read_the_same(tmp_path):
    (file,) = package(tmp_path / "one").iterdir()
    zipfile.ZipFile(file).extractall(tmp_path / "open")
    with zipfile.ZipFile(tmp_path / "bundle.zip", "w") as bundle:
        bundle.write(file, file.name)
    for path in (file, tmp_path / "open", next((tmp_path / "open").iterdir()), tmp_path / "bundle.zip"):
        assert figures_of(read(path)) == EXPECTED


def test_a_damaged_package_or_cell_stops_no_other(tmp_path):
    package(tmp_path)
    package(tmp_path, "B.CON", raw={cells.RETAIL_DEPOSITS: "n/a", cells.SECURED_LIABILITIES: -1})
    (tmp_path / "broken.zip").write_bytes(b"PK cut short")
    result = read(tmp_path)
    assert figures_of(result) == EXPECTED and figures_of(result, "B") == [100, 50, 300, 200, -1, 250, -1]
    assert checks(result) == {("package not read", "all"), ("faulty cell", "B")} and "broken.zip" in said(result)
    with pytest.raises(InputError, match="broken.zip: It is damaged"):
        read(tmp_path / "broken.zip")


@pytest.mark.parametrize("scale", [1, 1000])
def test_amounts_too_small_are_mended_only_against_another_source(tmp_path, scale):
    package(tmp_path, scale=scale)
    with pytest.raises(InputError, match="A, 2025-12: its Tier 1 of EUR .* is too small for a bank"):
        read(tmp_path)
    assert figures_of(read(tmp_path, keep="A"))[0] == pytest.approx(100 * scale / MILLION)
    result = join(tmp_path)
    assert figures_of(result) == [90, 40, *EXPECTED[2:]] and checks(result) == {("wrong unit?", "A")}
    assert any(note.kind == "assumed" and "thousands or millions" in note for note in result.system.notes)


def test_each_template_has_its_own_unit(tmp_path):
    slips = (cells.ENCUMBERED, cells.UNENCUMBERED, cells.SECURED_LIABILITIES, cells.RETAIL_DEPOSITS)
    package(tmp_path, raw={cell: SOUND[cell] for cell in (*slips, cells.WHOLESALE_FUNDING, cells.HQLA)})
    package(tmp_path, figures=MREL, scale=1000, module="mreltlacdis")
    assert figures_of(read(tmp_path), columns=[*COLUMNS, "bail_in_debt"]) == [100, 50, -1, -1, -1, -1, 150, 70]


@pytest.mark.parametrize(("filed", "minimum"), [(9.5, 47.5), (0.00095, 47.5), (0, -1), (3, -1)])
def test_a_requirement_in_percent(tmp_path, filed, minimum):
    result = read(package(tmp_path, raw={cells.REQUIREMENT: filed}))
    assert figures_of(result)[1] == pytest.approx(minimum) and [bank for _, bank in checks(result)] == ["A"]


def test_no_rate_is_invented(tmp_path):
    package(tmp_path, scale=10 * MILLION, currency="SEK")
    assert read(tmp_path).system.currency == "SEK"
    result = join(tmp_path)
    assert figures_of(result) == [90, 40, -1, -1, -1, -1, -1] and checks(result) == {("other currency", "A")}
    rates = pd.DataFrame({"currency": "SEK", "rate": [0.5, 0.1], "date": ["2025-06-30", "2025-12-31"]})
    converted = join(tmp_path, options={"rates": rates})
    assert figures_of(converted)[2:] == pytest.approx(EXPECTED[2:])
    assert "from SEK at the rate in rates, row 3" in converted.system.text("source")[0]


def test_a_subsidiary_beside_its_parent(tmp_path):
    for entity in ("A.CON", "B.IND", "D.CON"):
        package(tmp_path, entity)
    package(tmp_path, "A.IND", scale=MILLION / 2)
    package(tmp_path, "C.CON", raw={cells.INTERNAL_MREL: 1e8})
    result = read(tmp_path)
    assert figures_of(result) == EXPECTED and checks(result) == {("subsidiary?", bank) for bank in "AC"}
    strength = result.tables["subsidiaries"].set_index("id")["strength"]
    assert strength.to_dict() == {"C": "strong", "B": "weak", "D": "weak"}
    assert list(read(tmp_path, groups_only=True).system.ids) == ["A", "C", "D"]
    parents = pd.DataFrame({"id": ["C", "X", "B"], "parent": ["X", "A", "elsewhere"]})
    assert list(read(tmp_path, parents=parents).system.ids) == ["A", "B", "D"]


def test_the_other_source_comes_first_and_decides_the_banks(tmp_path):
    package(package(tmp_path), "Z.CON")
    result = join(tmp_path, "AB")
    assert (list(result.system.ids), result.system.date) == (["A", "B"], "2025-06-30")
    differences = result.tables["differences"][["column", "used", "pillar3"]].values.tolist()
    assert differences == [["risk_weighted_assets", 400, 500], ["capital", 90, 100]]
    assert result.tables["left_out"]["label"].tolist() == ["Z"] and "of that time for 1 bank (B)" in said(result)
    assert figures_of(join(tmp_path, "AB", {"add_banks": True}), "Z") == EXPECTED
    linked = join(tmp_path, "B", {"aliases": pd.DataFrame({"alias": ["Z"], "id": ["B"]})})
    assert figures_of(linked, "B")[2:] == EXPECTED[2:] and checks(linked) == set()
    with pytest.raises(InputError, match="No Pillar 3 report is of a bank in the other source"):
        join(tmp_path, "B")


def test_a_report_of_another_size_is_not_joined(tmp_path):
    result = join(package(tmp_path), capital=900, total_assets=12_000)
    assert figures_of(result)[1:] == [-1] * 6 and checks(result) == {("not the same bank?", "A")}


def test_deposits_and_wholesale_funding_come_from_one_source(tmp_path):
    result = join(package(tmp_path), deposits=700)
    assert figures_of(result)[4:6] == [700, -1] and "the other one stays blank" in said(result)


@pytest.mark.parametrize(("total_assets", "funding"), [(1000, [600, 250, 40]), (535, [300, 125, 0])])
def test_funding_is_cut_to_fit_the_balance_sheet(tmp_path, total_assets, funding):
    result = join(package(tmp_path), total_assets=total_assets, interbank_assets=20)
    assert figures_of(result)[4:] == pytest.approx(funding) and checks(result) == {("funding cut to fit", "A")}
    assert "secured_funding: estimated" in result.system.text("source")[0]


def test_each_figure_comes_from_the_nearest_report_that_has_it(tmp_path):
    package(tmp_path)
    package(tmp_path, figures={cells.HQLA: 330, cells.NET_OUTFLOWS: 220}, date="2025-09-30")
    package(tmp_path, figures=MREL, date="2026-09-30")
    assert figures_of(join(tmp_path), columns=["hqla", "deposits", "bail_in_debt"]) == [330, 600, -1]
    assert figures_of(join(tmp_path, options={"period": "2025-12"}), columns=["hqla"]) == [300]
    with pytest.raises(InputError, match="several periods.*2025-09, 2025-12, 2026-09"):
        read(tmp_path)


def test_the_join_is_the_same_both_ways(tmp_path):
    reports = package(tmp_path / "p3")
    eba = write(tmp_path / "eba", tr_oth="LEI_Code,Period,Item,Amount\nA,202506,2520133,90\nA,202506,2520138,400\n")
    at_once = memory.import_returns("eba", eba, pillar3=reports).system
    memory.import_returns("eba", eba, out=tmp_path / "tables")
    for options in ({}, {"period": "2025-12"}):
        later = memory.import_returns("pillar3", reports, others=[tmp_path / "tables"], **options).system
        pd.testing.assert_frame_equal(later.institutions, at_once.institutions)
        assert (later.date, later.unit, later.notes) == ("2025-06-30", "millions", at_once.notes)


def test_the_other_source_must_state_its_unit(tmp_path):
    others = [{"institutions": pd.DataFrame({"id": ["A"], "capital": [0.09]})}]
    with pytest.raises(InputError, match="does not state its currency and unit"):
        memory.import_returns("pillar3", package(tmp_path), others=others)
    result = memory.import_returns("pillar3", tmp_path, others=others, currency="EUR", unit="billions")
    assert figures_of(result)[2] == 0.3


def test_a_table_of_facts_as_a_spreadsheet_saves_it(tmp_path):
    facts = "lei;scope;period;template;row;column;value\nA;con;31.12.2025;61;20;10;100.000.000,5\n"
    facts += "A;CON;31.12.2025;61;40;10;see text\nB;CON;31.12.2025;61;20;10;7,5\n"
    write(tmp_path, facts=facts, reports="lei,scope,period,currency\nA,CON,2025-12-31,EUR\n")
    result = read(tmp_path / "facts.csv", to_unit="units")
    assert figures_of(result, columns=["capital", "risk_weighted_assets"]) == [100_000_000.5, -1]
    assert checks(result) == {("faulty cell", "A"), ("report not listed", "B"), ("other currency", "B")}


def test_a_total_is_checked_against_its_parts(tmp_path):
    parts = {cells.NON_OPERATIONAL_DEPOSITS: 100e6, cells.UNSECURED_DEBT: 40e6, cells.STABLE_DEPOSITS: 1e6}
    for bank, total in zip("ABCDE", ("", 0, 20e6, 250e6, 141e6), strict=True):
        package(tmp_path, f"{bank}.CON", raw=parts | {cells.WHOLESALE_FUNDING: total})
    package(tmp_path, "F.CON", raw={cells.WHOLESALE_FUNDING: ""})
    result = read(tmp_path)
    assert [figures_of(result, bank)[5] for bank in "ABCDEF"] == [140, 140, -1, 250, 141, 0]
    assert set(result.system.column("deposits")) == {600}
    assert checks(result) == {*(("total and parts", bank) for bank in "ABCD"), ("assumed nil", "F")}


def test_a_whole_coverage_ratio_comes_before_half_of_one(tmp_path):
    half = {cells.NET_OUTFLOWS: ""}
    package(tmp_path, raw=half | {cells.LIQ1_HQLA: 300e6, cells.LIQ1_NET_OUTFLOWS: 210e6})
    package(tmp_path, "B.CON", scale=2 * MILLION, raw=half)
    package(tmp_path, "C.CON", scale=3 * MILLION, raw={cells.LIQ1_HQLA: 1500e6})
    result = read(tmp_path)
    assert [figures_of(result, bank)[2:4] for bank in "ABC"] == [[300, 210], [600, -1], [900, 600]]
    assert checks(result) == {("half a coverage ratio", "B"), ("figures disagree", "C")}


def two_reports(folder, june, december, repeated=100):
    package(folder, date="2025-06-30", **june)
    return package(folder, raw={cells.EARLIER[2].tier_1: repeated * MILLION}, **december)


def test_a_later_report_shows_the_currency(tmp_path):
    two_reports(tmp_path, {}, {"currency": "SEK"})
    result = read(tmp_path, period="2025-06")
    assert (result.system.currency, figures_of(result)) == ("SEK", EXPECTED)
    assert checks(result) == {("wrong currency?", "A")}
    assert read(tmp_path, period="2025-06", filed_in="A@2025-06=EUR").system.currency == "EUR"


def test_between_two_other_currencies_the_user_decides(tmp_path):
    two_reports(tmp_path, {"currency": "NOK"}, {"currency": "SEK"})
    with pytest.raises(InputError, match="NOK 100,000,000.*SEK 100,000,000 for the same quarter"):
        read(tmp_path, period="2025-06")
    assert read(tmp_path, period="2025-06", filed_in="A=SEK").system.currency == "SEK"


def test_a_true_change_of_currency_is_no_fault(tmp_path):
    two_reports(tmp_path, {"currency": "BGN", "scale": 1.95583 * MILLION}, {})
    result = read(tmp_path, period="2025-12")
    assert (result.system.currency, checks(result)) == ("EUR", set())


@pytest.mark.parametrize(
    ("scale", "repeated", "check"), [(1000, 100, "wrong unit?"), (MILLION, 70, "reports disagree")]
)
def test_a_later_report_shows_the_unit_or_a_gap(tmp_path, scale, repeated, check):
    result = read(two_reports(tmp_path, {"scale": scale}, {}, repeated), period="2025-06")
    assert figures_of(result) == EXPECTED and checks(result) == {(check, "A")}


def test_the_user_states_a_unit(tmp_path):
    package(tmp_path, scale=1)
    with pytest.raises(InputError, match="too small for a bank.*filed.in"):
        read(tmp_path)
    result = read(tmp_path, filed_in="A=millions")
    assert figures_of(result) == EXPECTED and checks(result) == set()
    assert "stated to be in millions" in result.system.text("source")[0]
    for options in ({"keep": "A"}, {"filed_in": "A=thousands"}):
        kept = read(tmp_path, **options)
        assert checks(kept) == {("implausible, but kept", "A")} and "1 bank (A)" in cautions(kept.system.notes)[0]
    assert checks(join(tmp_path, options={"filed_in": "A=thousands"})) == {("not the same bank?", "A")}
    for wrong in ("A", "A=lots", "B=millions", "A@2025-06=millions", ["A=millions", "A=units"]):
        with pytest.raises(InputError, match="filed.in"):
            read(tmp_path, filed_in=wrong)


def test_blank_capital_comes_from_the_column_of_its_quarter_or_with_a_caution(tmp_path):
    june = cells.EARLIER[2]
    package(package(tmp_path, raw={june.tier_1: 80e6, june.rwa: 450e6}), "B.CON")
    result = join(tmp_path, "AB", capital=float("nan"), risk_weighted_assets=float("nan"))
    assert [figures_of(result, bank)[:2] for bank in "AB"] == [[80, 45], [100, 50]]
    (note,) = cautions(result.system.notes)
    assert "capital itself is not of 2025-06 for 1 bank (B)" in note and "6 months" in note


def test_added_banks_carry_a_caution_until_parents_are_given(tmp_path):
    package(package(tmp_path), "Z.CON", scale=3 * MILLION)
    options = {"add_banks": True, "period": "2025-12"}
    parents = pd.DataFrame({"id": ["Y"], "parent": ["A"]})
    told = [cautions(join(tmp_path, options=options | more).system.notes) for more in ({}, {"parents": parents})]
    (extra,) = set(told[0]) - set(told[1])
    assert "counted twice" in extra and "1 bank with Tier 1 of 300 (EUR millions), led by Z." in extra


def test_wholesale_funding_is_due_in_the_first_quarter_unless_it_has_a_ladder(tmp_path):
    result = join(package(tmp_path), total_assets=535, interbank_assets=20)
    ladders = result.system.ladders
    assert ladders[["institution", "side", "quarter", "amount"]].values.tolist() == [["A", "liability", 1, 125]]
    assert "k_73.00.c.csv, row 3" in ladders["source"][0]
    own = {"institutions": pd.DataFrame({"id": ["A"], "capital": [90]}), "ladders": ladders.assign(quarter=4)}
    again = memory.import_returns("pillar3", tmp_path, others=[own], currency="EUR", unit="millions")
    assert again.system.ladders["quarter"].tolist() == [4]


# Real reports


def test_dekabanks_real_package():
    (file,) = shared("data/corep").glob("*PILLAR3*.zip")
    columns = ["risk_weighted_assets", "hqla", "net_outflows", "deposits", "wholesale_funding", "minimum_capital"]
    rwa = 28_965_357_494.21
    expected = [rwa, 27_607_337_308.23, 16_064_153_276.03, 1_401_724_535.26, 26_503_554_483.02, 0.095 * rwa]
    assert figures_of(memory.import_returns("pillar3", file), file.name[:20], columns) == expected


@pytest.fixture(scope="module")
def december():
    return read(shared("data/pillar3-2025"), period="2025-12")


def test_packages_of_all_553_reports_read_as_their_table_does(tmp_path, december):
    folder = shared("data/pillar3-2025")
    facts, points, reports = (
        pd.read_csv(folder / name, dtype=str) for name in ("facts.csv.gz", "datapoints.csv", "reports.csv")
    )
    points["template"] = points["template"].str[2:].str.upper()
    points.loc[len(points), ["datapoint", "template", "row", "column"]] = "dp459289", "93.00", "0050", "0010"
    facts = facts[facts["column"].isin(["0010", "0050", "0060"])].merge(points)
    tables = {}
    for lei, date, template, point, value in facts[["lei", "period", "template", "datapoint", "value"]].values:
        tables.setdefault((lei, date), {}).setdefault(f"k_{template.lower()}.csv", []).append(f'{point},"{value}"')
    for row in reports.fillna("").itertuples():
        zipped(
            tmp_path / "in", f"{row.lei}.{row.scope}", row.period, row.currency, tables.get((row.lei, row.period), {})
        )
    rates = reports[["currency", "period", "eur_per_unit"]].dropna().drop_duplicates()
    rates = rates.set_axis(["currency", "date", "rate"], axis=1)

    result = read(tmp_path / "in", period="2025-12", rates=rates)
    assert len(result.tables["files"]) == 553
    numbers = [each.system.institutions.set_index("id").select_dtypes("number") for each in (result, december)]
    pd.testing.assert_frame_equal(*numbers)


def test_real_figures_match_the_wide_table_and_every_faulty_bank_is_named(december):
    wide = pd.read_csv(shared("data/pillar3-2025/banks-2025-12.csv")).set_index("lei")
    banks = december.system.institutions.set_index("id")
    named = december.tables["checks"].groupby("check")["id"].agg(set)
    same = {"capital": "tier1", "risk_weighted_assets": "rwa", "wholesale_funding": "unsecured_wholesale"}
    for ours, theirs in same.items():
        both = pd.concat([banks[ours], wide[theirs]], axis=1).dropna()
        assert len(both) > 200 and both[ours].tolist() == pytest.approx(both[theirs].tolist(), rel=1e-4), ours
    tiny = set(wide.index[wide["tier1"] < 1])
    assert len(tiny) >= 30 and not tiny & set(banks.index)
    citfin = "2138007WKF5CM2EUM824"  # its Tier 1 is 0, under its CET1, which no unit explains
    assert tiny - named["wrong unit?"] == {citfin} and citfin in named["total and parts"]
    assert named["ratio in percent"] == set(wide.index[wide["srep_requirement"] > 1])
    assert not (banks["minimum_capital"] / banks["risk_weighted_assets"]).dropna().gt(0.6).any()
    bnp = banks.loc["R0MUWSFPU8MPRO8K5P83", ["capital", "hqla", "net_outflows", "bail_in_debt"]]
    assert bnp.tolist() == pytest.approx([114_882.4, 396_483.6, 295_038.1, 225_733.2 - 114_882.4], abs=0.1)
    assert "BNP Paribas Fortis" in set(banks["name"][list(named["subsidiary?"])])


def test_real_totals_that_are_empty_or_under_their_parts(december):
    banks = december.system.institutions.set_index("name")
    names = ["Banca March, S.A.", "Swissquote Bank Europe S.A", "Sparekassen Sjælland-Fyn A/S", "Klarna - Grupp"]
    assert banks["wholesale_funding"][names].fillna(-1).tolist() == pytest.approx([5965.6, 456.3, 268.8, -1], abs=0.1)
    checks = december.tables["checks"]
    assert set(banks["id"][names]) <= set(checks["id"][checks["check"] == "total and parts"])
    assert banks["net_outflows"]["SpareBank 1 Sør-Norge"] == pytest.approx(46_400 * 0.08444, rel=1e-3)
    signs = december.tables["subsidiaries"].set_index("name")["strength"]
    assert signs[["Banco Comercial Português, SA", "BNP Paribas Fortis"]].tolist() == ["weak", "strong"]
