"""No real large-exposure return is public, so these packages are built from the EBA's table definitions."""

import json
import zipfile

import pandas as pd
import pytest
from support import memory, shared, write

from knockon import InputError
from knockon.loaders.importers.corep.importer import INSTRUMENTS, MEASURES
from knockon.loaders.importers.corep.taxonomy import DATAPOINTS

ALPHA, BETA, GROUP = "R0MUWSFPU8MPRO8K5P83", "0W2PZJM8XOY22M4GG883", "529900S9YO2JHTIIDG38"
# Debt of 600, of which 200 is guaranteed, and derivatives of 400. Collateral takes off another 400.
TO_GROUP = {40: 1000, 60: 600, 80: 400, 210: 1000, 240: -200, 330: 400}
RETURN = {
    27: {(GROUP,): {21: "Gamma Group", 40: "eba_GA:AT"}},
    28: {(GROUP,): TO_GROUP, (BETA,): {40: 90, 70: 90, 210: 80, 330: 50}},
    29: {("M1", GROUP): {50: 700, 220: 700, 340: 300}, ("M2", GROUP): {50: 300, 220: 300, 340: 100}},
}


def definitions(template):
    document = json.loads(shared(f"data/corep/taxonomy-4.2/c_{template}.00.json").read_text("utf-8-sig"))
    return next(iter(document["tableTemplates"].values()))["columns"]["datapoint"]["propertyGroups"]


def datapoints(template):
    return {int(point["eba:documentation"]["cellcode"][-4:-1]): key for key, point in definitions(template).items()}


def package(folder, reporter=ALPHA, templates=RETURN, stamp="20260410120000000", version="4.2", date="2026-03-31"):
    root = f"{reporter}.CON_FR_COREP040200_COREPLE_{date}_{stamp}"
    with zipfile.ZipFile(folder / f"{root}.zip", "w") as archive:
        entry = f"http://www.eba.europa.eu/eu/fr/xbrl/crr/fws/corep/{version}/mod/corep_le.json"
        archive.writestr(f"{root}/reports/report.json", json.dumps({"documentInfo": {"extends": [entry]}}))
        parameters = f"\ufeffname,value\nentityID,rs:{reporter}.CON\nrefPeriod,{date}\n"
        parameters += "baseCurrency,iso4217:EUR\ndecimalsMonetary,-3"
        archive.writestr(f"{root}/reports/parameters.csv", parameters)
        archive.writestr(
            f"{root}/reports/FilingIndicators.csv",
            "reported,templateID\n" + "".join(f"true,C_{key}.00\n" for key in templates),
        )
        for template, rows in templates.items():
            codes = datapoints(template)
            facts = [
                ",".join([codes[column], str(value), *key])
                for key, cells in rows.items()
                for column, value in cells.items()
            ]
            archive.writestr(
                f"{root}/reports/c_{template}.00.csv",
                "\n".join(["datapoint,factValue,qINC" + ",qGCC" * (template == 29), *facts]),
            )
    return folder


def amounts(path, **options):
    exposures = memory.import_returns("corep", path, **options).system.exposures
    return {(row.borrower, row.layer): row.amount for row in exposures.itertuples() if row.lender == ALPHA}


AFTER_CRM = {(GROUP, "debt"): 200, (GROUP, "derivatives"): 200, (BETA, "equity"): 50}


def test_our_datapoints_are_the_taxonomys():
    for template, ours in DATAPOINTS["4.2"].items():
        assert {code: f"dp{point}" for point, code in ours.items()} == datapoints(template)
    groups, members = definitions(28), definitions(29)
    for column in (*MEASURES.values(), *(code for parts in INSTRUMENTS.values() for part in parts for code in part)):
        # Each column that we read has the same measure and instrument ten columns on in C 29.00.
        ours, theirs = groups[datapoints(28)[column]], members[datapoints(29)[column + 10]]
        for dimension in ("concept", "eba_dim_4.0:qAFF", "eba_dim_4.0:qJLJ"):
            assert ours["dimensions"].get(dimension) == theirs["dimensions"].get(dimension)


def test_c29_is_not_added_to_c28(tmp_path):
    assert amounts(package(tmp_path)) == AFTER_CRM
    assert amounts(tmp_path, measure="before-crm") == {
        (GROUP, "debt"): 600,
        (GROUP, "derivatives"): 400,
        (BETA, "equity"): 80,
    }
    assert amounts(tmp_path, level="member") == {
        ("M1", "unspecified"): 300,
        ("M2", "unspecified"): 100,
        (BETA, "equity"): 50,
    }


def test_many_reporters_join_a_capital_table(tmp_path):
    package(package(tmp_path), BETA, {28: {(ALPHA,): {330: 7000}}})
    capital = {"institutions": pd.DataFrame({"id": [ALPHA, BETA], "capital": [9, 5]})}
    joined = memory.import_returns("corep", tmp_path, others=[capital], to_unit="thousands").system
    assert (joined.names[GROUP], joined.text("country")[joined.ids.get_loc(GROUP)], joined.date) == (
        "Gamma Group",
        "AT",
        "2026-03-31",
    )
    assert memory.run("cascade", joined).tables["failures"].values.tolist() == [[ALPHA, BETA, 1]]
    assert all("c_28.00.csv, row" in source for source in joined.exposures["source"])
    with pytest.raises(InputError, match=GROUP):
        memory.import_returns("corep", tmp_path, unknown="refuse")


def test_a_resubmission_replaces_the_earlier_filing_whole(tmp_path):
    package(package(tmp_path), templates={28: {(BETA,): {330: 5}}}, stamp="20260501090000000")
    assert amounts(tmp_path) == {(BETA, "unspecified"): 5}
    with pytest.raises(InputError, match="`period"):
        amounts(package(tmp_path, date="2026-06-30"))


def test_an_unknown_taxonomy_and_other_modules_are_named(tmp_path):
    with pytest.raises(InputError, match=r"taxonomy version 9\.9 is not known"):
        amounts(package(tmp_path, version="9.9"))
    with pytest.raises(InputError, match="(?s)codis report, not a large-exposure return.*finrep9"):
        amounts(shared("data/corep"))


def test_tables_in_columns_in_cells_and_in_a_workbook(tmp_path):
    rows = [
        {"reporter": ALPHA, "0010": key[0], **{f"{code:04}": value for code, value in cells.items()}}
        for key, cells in RETURN[28].items()
    ]
    wide = pd.DataFrame(rows)
    assert (
        amounts(write(tmp_path / "wide", **{"C 28.00": "Large exposures\n" + wide.to_csv(index=False, sep=";")}))
        == AFTER_CRM
    )
    cells = (
        wide.reset_index(names="row").melt(["reporter", "row"], var_name="column").dropna().assign(template="C_28.00")
    )
    assert amounts(write(tmp_path / "long", cells=cells.to_csv(index=False))) == AFTER_CRM
    wide.drop(columns="reporter").rename(columns=lambda code: f"c{code}").to_excel(
        tmp_path / f"{ALPHA}.xlsx", sheet_name="C 28.00", index=False, startrow=3
    )
    assert amounts(tmp_path / f"{ALPHA}.xlsx") == AFTER_CRM
