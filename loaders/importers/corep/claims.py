"""One reporter's claims: the chosen measure of each, how much of it is exempt, and its layers."""

import pandas as pd

from knockon.loaders.importers.corep.templates import EXEMPT, Filing, column_in, keys_of, places_of
from knockon.loaders.parsing.cells.set_aside import note_negatives
from knockon.loaders.parsing.places import AT, flag_rows, places_in_words
from knockon.loaders.parsing.remarks import Doubt
from knockon.loaders.parsing.selection import negative_fix, selection_of
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.returns import Returns
from knockon.model.errors import listing
from knockon.model.wording import figure

# Columns of C 28.00, from Annex VIII of Regulation (EU) 2021/451.
ORIGINAL = 40
BEFORE_CRM = 210  # before exemptions and credit risk mitigation
AFTER_CRM = 330  # after both
WITH_EXEMPT = "with-exempt"  # the measure that adds the column EXEMPT to its own
MEASURES = {"after-crm": AFTER_CRM, WITH_EXEMPT: AFTER_CRM, "before-crm": BEFORE_CRM, "original": ORIGINAL}
INSTRUMENTS = {  # direct and indirect original exposures, then what substitution takes off them
    "debt": ((60, 120), (240,)),
    "equity": ((70, 130), (250,)),
    "derivatives": ((80, 140), (260,)),
    "off-balance-sheet": ((90, 100, 110, 150, 160, 170), (270, 280, 290)),
    "underlying": ((180,), ()),
}
LAYERS = [*INSTRUMENTS, "unspecified"]
ROUNDING = 0.01  # the share by which figures that should agree may differ


def claims_of(filing: Filing, measure: str, level: str, reading: Reading, returns: Returns) -> pd.DataFrame:
    """A row a counterparty: `code`, `amount` and `source`, `exempt` and `exempt_source`, and each layer's share."""
    groups = _measured(filing, 28, measure, reading, returns)
    if level == "group":
        return groups
    return _split_groups(groups, _measured(filing, 29, measure, reading, returns), returns)


def in_layers(claims: pd.DataFrame) -> pd.DataFrame:
    """A row for each borrower and layer that has an amount."""
    shares = claims[LAYERS]
    is_split = (shares > 0).sum(axis=1) > 1
    source = claims["source"].mask(is_split, claims["source"] + ", split by instrument")
    amounts = shares.mul(claims["amount"], axis=0).assign(borrower=claims["code"], source=source, **{AT: claims[AT]})
    exposures = amounts.melt(["borrower", "source", AT], var_name="layer", value_name="amount")
    return exposures[exposures["amount"] > 0]


def _measured(filing: Filing, template: int, measure: str, reading: Reading, returns: Returns) -> pd.DataFrame:
    keys = keys_of(template)
    table = filing.templates.get(template, pd.DataFrame(columns=[*keys, AT], dtype="str"))
    repeated = table[table.duplicated(keys)]
    flag_rows(returns.problems, repeated, "010", lambda row: f"{row['code']} appears twice", "Keep one row.")

    amount = _amounts(filing.name, table, template, MEASURES[measure], reading, returns)
    source = places_of(table, column_in(template, MEASURES[measure]))
    exempt = _exempt(table, template)
    exempt_column = column_in(template, EXEMPT)
    exempt_source = places_of(table, exempt_column)
    _doubt_exempt(table, template, returns)
    if measure == WITH_EXEMPT:
        if len(table) and exempt_column not in table:
            fix = "Add it, blank where nothing is exempt, or choose another --measure."
            returns.problems.add(f"C {template}.00 has no column {exempt_column}", fix, file=filing.name)
        both = [places_in_words(places) for places in zip(exempt_source, source, strict=True)]
        source = source.mask(exempt > 0, exempt_source).mask((exempt > 0) & (amount > 0), pd.Series(both, table.index))
        amount = amount + exempt
    claims = pd.concat([table[[*keys, AT]], _layer_shares(table, template, measure)], axis=1)
    return claims.assign(amount=amount, source=source, exempt=exempt, exempt_source=exempt_source)


def _sum_of(table: pd.DataFrame, template: int, *columns: int) -> pd.Series:
    """The sum of columns, which are numbered as in C 28.00. It is blank where all of them are."""
    cells = table.reindex(columns=[column_in(template, column) for column in columns])
    return cells.astype(float).sum(axis=1, min_count=1)


def _exempt(table: pd.DataFrame, template: int) -> pd.Series:
    """The template asks for a negative figure, and a spreadsheet often has a positive one."""
    return _sum_of(table, template, EXEMPT).fillna(0).abs()


def _amounts(
    file: str, table: pd.DataFrame, template: int, column: int, reading: Reading, returns: Returns
) -> pd.Series:
    """The figures of one column, with zero for a blank."""
    amount = _sum_of(table, template, column)
    code = column_in(template, column)
    unexplained = amount.isna()
    if column == AFTER_CRM:  # nothing is left of a claim that is wholly exempt
        unexplained &= ~(_exempt(table, template) >= _sum_of(table, template, BEFORE_CRM))
    if unexplained.any() and amount.isna().all():
        returns.problems.add(f"C {template}.00 has no column {code:03}", "Choose another --measure.", file=file)
    elif unexplained.any():
        returns.notes.append(f"{file}: column {code:03} is blank, so zero, for {listing(table['code'][unexplained])}.")

    negative = amount < 0
    rows = table.assign(**{AT: places_of(table, code)})[negative]
    if selection_of(reading).skip_negative:
        note_negatives(amount[negative], rows[AT], f"column {code:03}", returns.remarks)
    else:
        fix = negative_fix(reading)
        flag_rows(returns.problems, rows, f"{code:03}", lambda row: f"{row['code']} has a negative exposure", fix)
    return amount.mask(negative, 0).fillna(0)


def _doubt_exempt(table: pd.DataFrame, template: int, returns: Returns) -> None:
    """What is exempt and what is left cannot be more than the exposure was before."""
    exempt = _exempt(table, template)
    after = _sum_of(table, template, AFTER_CRM).fillna(0)
    before = _sum_of(table, template, BEFORE_CRM)
    places = places_of(table, column_in(template, EXEMPT))
    for row in table.index[(exempt > 0) & (exempt + after > before * (1 + ROUNDING))]:
        code = table["code"][row]
        detail = (
            f"As filed, {figure(exempt[row])} of the claim on {code} is exempt and {figure(after[row])} is left, "
            f"but it was only {figure(before[row])} before exemptions. Ask the reporter."
        )
        returns.remarks.doubts.append(Doubt("exempt amount too large", code, detail, places[row]))


def _layer_shares(table: pd.DataFrame, template: int, measure: str) -> pd.DataFrame:
    """The return has its measures for a counterparty only, so they are shared out as the original exposure is."""
    gross = pd.DataFrame(index=table.index)
    substituted = pd.DataFrame(index=table.index)
    for layer, (original, substitution) in INSTRUMENTS.items():
        gross[layer] = _sum_of(table, template, *original).fillna(0)
        substituted[layer] = _sum_of(table, template, *substitution).fillna(0).abs()
    weights = gross.clip(lower=0)
    if MEASURES[measure] == AFTER_CRM:
        net = (gross - substituted).clip(lower=0)
        weights = net.where(net.sum(axis=1) > 0, weights, axis=0)
    weights["unspecified"] = (weights.sum(axis=1) == 0).astype(float)
    return weights.div(weights.sum(axis=1), axis=0)


def _split_groups(groups: pd.DataFrame, members: pd.DataFrame, returns: Returns) -> pd.DataFrame:
    """Members replace their group. What they leave unexplained stays on the group."""
    stray = members[~members["group"].isin(groups["code"])]
    flag_rows(returns.problems, stray, "020", lambda row: f"The group {row['group']} is not in C 28.00", "Add it.")
    flag_rows(
        returns.problems,
        groups[_beyond_members(groups, members, "amount") < -ROUNDING * groups["amount"]],
        "010",
        lambda row: f"The members of {row['code']} in C 29.00 add up to more than the group",
        "Correct the return, or use --level=group.",
    )
    again = members.duplicated("code")
    if again.any():
        returns.notes.append(f"Counted once, though in several groups: {listing(members['code'][again])}.")

    remainder = groups.copy()
    has_members = groups["code"].isin(members["group"])
    for name, source in (("amount", "source"), ("exempt", "exempt_source")):
        rest = _beyond_members(groups, members, name)
        remainder[name] = rest.where(rest > 1e-9 * groups[name], 0.0)
        remainder[source] = groups[source].mask(has_members, groups[source] + ", less its members in C 29.00")
    return pd.concat([remainder, members[~again].drop(columns="group")], ignore_index=True)


def _beyond_members(groups: pd.DataFrame, members: pd.DataFrame, name: str) -> pd.Series:
    of_members = groups["code"].map(members.groupby("group")[name].sum())
    return groups[name] - of_members.astype(float).fillna(0)
