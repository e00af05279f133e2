"""The EBA's long-format files: the transparency exercises and the EU-wide stress tests."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from knockon.loaders.importers.declaration import Importer
from knockon.loaders.parsing.cells.labels import whole_codes
from knockon.loaders.parsing.cells.set_aside import note_negatives
from knockon.loaders.parsing.cells.values import one_date, parse_dates
from knockon.loaders.parsing.selection import negative_fix, selection_of
from knockon.loaders.parsing.sheets.files import TABLE_SUFFIXES, File, Reading, files_in
from knockon.loaders.parsing.sheets.opening import Sheet, header_key, read_sheets
from knockon.loaders.parsing.tables import AT, flag_rows, header_keys, read_table
from knockon.loaders.returns import Returns
from knockon.model.errors import InputError, counted, listing
from knockon.model.parameters import Parameters, option
from knockon.model.schema import Column, Table

DIMENSIONS = (
    *("Portfolio", "Country", "Country_rank", "Exposure", "Status", "Perf_Status", "NACE_codes"),
    *("ASSETS_FV", "ASSETS_Stages", "Financial_instruments"),
)
FIGURES = Table(
    "figures",
    (
        Column("LEI_Code", "id", True),
        Column("Period", "id", True),
        Column("Item", "id", True),
        Column("Amount", "signed"),
        *(Column(name, "text") for name in ("NSA", "Country_code", "Bank_name", "Scenario", *DIMENSIONS)),
    ),
    own_dates=True,
)
BANKS = Table("banks", (Column("LEI_Code", "id", True, ("LEI",)), Column("Name", "text", True, ("Bank Name",))))

# A transparency item is the exercise's year followed by these five digits, from 2016 on. A dimension
# that is not named here must be 0, the total: other codes are its parts. The 2014 and 2015 codes follow.
ITEMS: dict[str, tuple[str, dict[str, str]]] = {
    "capital": ("20133", {}),
    "risk_weighted_assets": ("20138", {}),
    "total_assets": ("21010", {}),
    "liquid_assets": ("20608", {}),
    "net_income": ("20333", {}),
    "interbank_assets": ("20605", {"Exposure": "201"}),
    "interbank_liabilities": ("21215", {"Exposure": "201", "Financial_instruments": "30"}),
    "loan_books": ("21301", {}),
}
EARLY_ITEMS = {"150130": "20133", "993432": "20133", "150134": "20138", "993434": "20138"}
EARLY_ITEMS |= {"150333": "20333", "150605": "20605"}
# The stress tests of 2018 and 2021, from the 2021 data dictionary.
STRESS_ITEMS = {"213751": "20133", "183749": "20133", "213758": "20138", "183756": "20138"}
SCENARIOS = {"baseline": "2", "adverse": "3"}
ALL_OTHER_BANKS = "X" * 20
NACE_SECTIONS = (
    *("A Agriculture, forestry and fishing", "B Mining and quarrying", "C Manufacturing"),
    *("D Electricity, gas, steam and air conditioning supply", "E Water supply", "F Construction"),
    *("G Wholesale and retail trade", "H Transport and storage", "I Accommodation and food service activities"),
    *("J Information and communication", "K Financial and insurance activities", "L Real estate activities"),
    *("M Professional, scientific and technical activities", "N Administrative and support service activities"),
    *("O Public administration and defence, compulsory social security", "P Education"),
    *("Q Human health services and social work activities", "R Arts, entertainment and recreation"),
    "S Other services",
)


@dataclass(frozen=True)
class EbaOptions(Parameters):
    period: str | None = option(None, "The reporting date, such as 2025-06. Needed where the files hold several.")
    scenario: str = option("adverse", "The stress test's scenario that becomes the shock.", choices=tuple(SCENARIOS))
    horizon: str | None = option(None, "The date at which that scenario's capital is read. The default is its end.")


def read_eba(path: Path, options: EbaOptions, reading: Reading) -> Returns:
    """The EBA's transparency or stress-test files, in EUR millions."""
    returns = Returns(facts={"currency": "EUR", "unit": "millions"}, settled=True)
    files = [file for file in files_in(path) if file.suffix in TABLE_SUFFIXES]
    wanted = [file for file in files if header_key(file.stem).startswith(("troth", "trcre", "traoth"))]
    if not wanted:
        raise InputError("There is no tr_oth, tr_cre or TRA_OTH file", "Give the folder of the EBA's files.", file=path)
    figures = pd.concat([_figures(file, reading, returns) for file in wanted], ignore_index=True)
    figures = figures.reindex(columns=[*FIGURES.names, AT, "code", "file"])
    figures = figures.astype({name: "str" for name in FIGURES.names if name != "Amount"})
    figures[list(DIMENSIONS)] = figures[list(DIMENSIONS)].fillna("0")
    other = figures["LEI_Code"].str.upper() == ALL_OTHER_BANKS
    if other.any():
        returns.notes.append("Left out 'All other banks', which is a sum and not a bank.")
    figures = figures[~other]
    actual = figures[figures["Scenario"].isna() | (figures["Scenario"] == "1")]
    period = _choose(actual["Period"], options.period, "--period", reading)
    current = actual[actual["Period"] == period]
    returns.facts["date"] = period
    chosen = {name: _select(current, name, reading, returns) for name in ITEMS}
    if all(rows.empty for rows in chosen.values()):
        raise InputError(f"The files hold no amount for {period[:7]}", "Check the column Amount.", file=path)
    used = pd.concat(chosen.values())["file"].value_counts()
    for record in returns.files:
        record["rows_used"] = int(used.get(record["file"], 0))
    _loan_books(chosen.pop("loan_books"), returns)
    banks = returns.tables["institutions"] = _banks(current, chosen, period, returns)
    _add_names(banks, [file for file in files if "metadata" in file.stem.lower()], reading, returns)
    if figures["Scenario"].notna().any():
        _shock(figures, banks, options, reading, returns)
    return returns


def _figures(file: File, reading: Reading, returns: Returns) -> pd.DataFrame:
    (sheet, *_) = read_sheets(file, reading, header_keys(FIGURES))
    top = sheet.top()
    header = next((row for row, cells in top.items() if "item" in map(header_key, cells)), None)
    if header is None:
        raise InputError("There is no column Item", "Give the EBA's file as it is published.", file=file.name)
    # Few of the rows matter, so the others are set aside before any value is parsed.
    items = sheet.cells[list(map(header_key, top[header])).index("item")].str.strip()
    codes = {item: code for item in items.unique() if (code := _item_code(item))}
    kept = replace(sheet, cells=sheet.cells[items.isin(codes) | (items.index == header)])
    frame = read_table(kept, FIGURES, reading)
    returns.record(kept, "institutions", len(items) - header)
    frame = frame.astype({name: "str" for name in FIGURES.names if name in frame and name != "Amount"})
    frame = frame.assign(**{name: whole_codes(frame[name]) for name in ("Scenario", *DIMENSIONS) if name in frame})
    frame["Period"] = parse_dates(frame["Period"], reading, sheet.name, "Period")
    return frame.assign(
        code=frame["Item"].map({item: _item_code(item) for item in frame["Item"].unique()}), file=sheet.name
    )


def _item_code(item: str) -> str | None:
    item = re.sub(r"[.,]0+$", "", item)  # as a spreadsheet may leave it
    if len(item) == 7 and item[2:] in {code for code, _ in ITEMS.values()}:
        return item[2:]
    return EARLY_ITEMS.get(item) or STRESS_ITEMS.get(item)


def _choose(periods: pd.Series, given: str | None, flag: str, reading: Reading) -> str:
    present = sorted(periods.dropna().unique())
    if not present:
        fix = "This exercise's item codes are not known here: describe the files with `import tables --map`."
        raise InputError("The files hold no item that knockon reads", fix)
    fix = f"Give {flag} with one of: {listing((period[:7] for period in present), 12)}."
    if given is None and len(present) > 1:
        raise InputError("The files hold several periods", fix, periods=present)
    period = present[0] if given is None else one_date(given, reading, flag)
    if period not in present:
        raise InputError(f"The files hold nothing for {given}", fix)
    return period


def _select(figures: pd.DataFrame, name: str, reading: Reading, returns: Returns) -> pd.DataFrame:
    code, parts = ITEMS[name]
    rows = figures[(figures["code"] == code) & figures["Amount"].notna()]
    for dimension in DIMENSIONS:
        by_sector = name == "loan_books" and dimension == "NACE_codes"
        rows = rows[rows[dimension] != "0" if by_sector else rows[dimension] == parts.get(dimension, "0")]
    again = rows.duplicated(["LEI_Code", "NACE_codes"])
    flag_rows(returns.problems, rows[again], "Item", lambda row: f"{row['LEI_Code']} has {name} twice", "Keep one row.")
    negative = (rows["Amount"] < 0) & (name not in ("capital", "net_income"))
    if selection_of(reading).skip_negative:
        note_negatives(rows["Amount"][negative], rows[AT][negative], name, returns.remarks)
        return rows[~again & ~negative]
    flag_rows(returns.problems, rows[negative], "Amount", lambda row: f"{name} is negative", negative_fix(reading))
    return rows[~again]


def _banks(figures: pd.DataFrame, chosen: dict[str, pd.DataFrame], period: str, returns: Returns) -> pd.DataFrame:
    first = figures.groupby("LEI_Code").first()
    banks = pd.DataFrame({"name": first["Bank_name"], "country": first["NSA"].fillna(first["Country_code"])})
    banks = banks.assign(sector="Banks", **{AT: first[AT]})
    places = []
    for name, rows in chosen.items():
        if rows.empty:
            returns.notes.append(f"The files do not give {name} for {period[:7]}.")
            continue
        banks[name] = rows.set_index("LEI_Code")["Amount"]
        places.append(name + ": " + rows.set_index("LEI_Code")[AT])
        if (blank := banks[name].isna()).any():
            returns.notes.append(f"{name} is blank for {counted(int(blank.sum()), 'bank')}.")
    banks["source"] = pd.concat(places).groupby(level=0).agg("; ".join)
    if "net_income" in banks and not period.endswith("12-31"):
        banks["net_income"] *= 12 / int(period[5:7])
        returns.assumptions.append("net_income is the year-to-date profit scaled to twelve months, from 1 January.")
    if "interbank_assets" in banks:
        returns.assumptions.append("interbank_assets are loans to all credit institutions, in this system or not.")
    return banks.rename_axis("id").reset_index()


def _loan_books(rows: pd.DataFrame, returns: Returns) -> None:
    sectors = rows["NACE_codes"].map({str(code): name for code, name in enumerate(NACE_SECTIONS, 1)})
    flag_rows(returns.problems, rows[sectors.isna()], "NACE_codes", lambda row: "The code is not known", "Use 1 to 19.")
    returns.tables["loan_books"] = pd.DataFrame(
        {"institution": rows["LEI_Code"], "sector": sectors, "amount": rows["Amount"], AT: rows[AT]}
    )


def _add_names(banks: pd.DataFrame, files: list[File], reading: Reading, returns: Returns) -> None:
    banks["name"] = banks["name"].astype("str")
    for file in files:
        for sheet in read_sheets(file, reading, header_keys(BANKS), only=("listofinstitutions", "listofbanks")):
            header = next(
                (cells for cells in sheet.top().values() if {"lei", "leicode"} & {*map(header_key, cells)}), []
            )
            wanted = [header_key(cell) in header_keys(BANKS) | {"finyearend"} for cell in header]
            cells = sheet.cells.loc[:, wanted].set_axis(range(sum(wanted)), axis=1)
            listed = read_table(Sheet(sheet.name, sheet.title, cells), BANKS, reading).astype("str")
            listed = listed.drop_duplicates("LEI_Code").set_index("LEI_Code")
            banks["name"] = banks["name"].fillna(banks["id"].map(listed["Name"]))
            returns.record(sheet, "names", len(listed), int(banks["id"].isin(listed.index).sum()))
            if "Fin_year_end" in listed and "net_income" in banks:
                other = banks["id"].isin(listed.index[~listed["Fin_year_end"].str.contains("31-Dec|12-31")])
                if (other := other & banks["net_income"].notna()).any():
                    banks.loc[other, "net_income"] = float("nan")
                    returns.notes.append(
                        "net_income is left blank where the year ends in another month: "
                        f"{listing(banks['name'][other])}."
                    )
    if banks["name"].isna().any():
        returns.notes.append(f"No metadata file names {listing(banks['id'][banks['name'].isna()], 3)}.")


def _shock(figures: pd.DataFrame, banks: pd.DataFrame, options: EbaOptions, reading: Reading, returns: Returns) -> None:
    path = figures[figures["Scenario"] == SCENARIOS[options.scenario]]
    if path.empty:
        returns.notes.append(f"The files hold no {options.scenario} scenario, so there is no shock.")
        return
    horizon = _choose(path["Period"], options.horizon or path["Period"].max(), "--horizon", reading)
    stressed = _select(path[path["Period"] == horizon], "capital", reading, returns).set_index("LEI_Code")["Amount"]
    loss = (banks.set_index("id")["capital"] - stressed).dropna()
    returns.extras["shock"] = loss.rename_axis("id").reset_index(name="loss")
    returns.notes.append(
        f"The shock is the fall in Tier 1 capital to {horizon[:7]} in the {options.scenario} scenario, for "
        f"{counted(len(loss), 'bank')}. It is negative for the {int((loss < 0).sum())} whose capital rises."
    )


IMPORTER = Importer(EbaOptions, read_eba, "eba-2025/ --period 2025-06 --as eba", gives_shock=True)
