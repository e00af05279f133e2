"""The call report's item codes, without the prefix that says whether they cover foreign offices."""

from typing import NamedTuple


class Securities(NamedTuple):
    """One line of Schedule RC-B."""

    held_at_cost: str  # column A: held to maturity, at amortised cost
    held_at_market: str  # column B: the same at fair value
    for_sale: str  # column D: available for sale, at fair value


ALL_SECURITIES = Securities("1754", "1771", "1773")
ASSET_CLASSES = {
    "government bonds US": (Securities("0211", "0213", "1287"),),
    "agency bonds": (Securities("HT50", "HT51", "HT53"),),
    "municipal bonds": (Securities("8496", "8497", "8499"),),
    "mortgage-backed securities agency": (
        Securities("G300", "G301", "G303"),  # residential pass-through, GNMA
        Securities("G304", "G305", "G307"),  # the same, FNMA and FHLMC
        Securities("HT54", "HT55", "HT57"),  # those two in one line, on form 051
        Securities("G312", "G313", "G315"),  # other residential, issued or guaranteed by the agencies
        Securities("G316", "G317", "G319"),  # the same, collateralised by their securities
        Securities("K142", "K143", "K145"),  # commercial pass-through
        Securities("K150", "K151", "K153"),  # other commercial
    ),
    "mortgage-backed securities private": (
        Securities("G308", "G309", "G311"),  # residential pass-through
        Securities("G320", "G321", "G323"),  # other residential
        Securities("K146", "K147", "K149"),  # commercial pass-through
        Securities("K154", "K155", "K157"),  # other commercial
    ),
    "asset-backed securities": (Securities("C026", "C988", "C027"),),
    "structured products": (Securities("HT58", "HT59", "HT61"),),
    "corporate bonds": (Securities("1737", "1738", "1741"),),  # "other domestic debt securities"
    "foreign bonds": (Securities("1742", "1743", "1746"),),  # of governments and firms alike
}
EQUITIES = "JA22"

# Schedule RC-C, part I. Where the forms differ, a sector has several lists: the first that a bank reports counts.
Alternatives = tuple[tuple[str, ...], ...]
REAL_ESTATE: dict[str, Alternatives] = {
    "Households: mortgages": (("5367", "5368"),),
    "Households: home equity lines": (("1797",),),
    "Commercial real estate: construction and land": (("F158", "F159"),),
    "Commercial real estate: multifamily": (("1460",),),
    "Commercial real estate: owner-occupied": (("F160",),),
    "Commercial real estate: other": (("F161",),),
    "Agriculture: farmland": (("1420",),),
}
LOANS_TO_BANKS: Alternatives = (("1288",), ("B532", "B533", "B534", "B536", "B537"))
LOANS_TO_BANKS_ABROAD: Alternatives = (("B536", "B537"), ("B535",))
OTHER_SECTORS: dict[str, Alternatives] = {
    "Households: credit cards": (("B538",),),
    "Households: auto loans": (("K137",),),
    "Households: other": (("B539", "K207"),),
    "Agriculture: production": (("1590",),),
    "Commercial and industrial": (("1766",), ("1763", "1764")),
    "Other financial firms": (("J454",),),
    "Banks abroad": LOANS_TO_BANKS_ABROAD,
    "Governments: US states and localities": (("2107",),),
    "Governments: foreign": (("2081",),),
    "Leases": (("RCFDF162", "RCFDF163"), ("2165",)),
    "Other loans": (("J464",), ("1545", "J451")),
}
ALL_REAL_ESTATE = "RCFD1410"  # some filers of form 031 give this, and the kinds for domestic offices only
ALL_LOANS = "2122"
UNEARNED_INCOME = "2123"

# Schedule RC
TOTAL_ASSETS = "2170"
CASH_AND_BALANCES = ("0081", "0071")
FEDERAL_FUNDS_SOLD = "B987"
DEPOSITS = ("RCON2200", "RCFN2200")
FEDERAL_FUNDS_BOUGHT = "B993"
REPOS = "B995"
OTHER_BORROWED_MONEY = "3190"
SUBORDINATED_DEBT = "3200"
EQUITY = "3210"
ON_EVERY_FORM = (
    *(TOTAL_ASSETS, *CASH_AND_BALANCES, FEDERAL_FUNDS_SOLD),
    *(DEPOSITS[0], FEDERAL_FUNDS_BOUGHT, REPOS, OTHER_BORROWED_MONEY, SUBORDINATED_DEBT, EQUITY),
)

DUE_FROM_US_BANKS = "0082"  # RC-A
DUE_TO_US_BANKS = ("B551", "B552")  # RC-E
DUE_TO_US_BANKS_IN_FOREIGN_OFFICES = "B554"  # RC-E, part II
HOME_LOAN_BANK_ADVANCES = ("F055", "F056", "F057", "F058")  # RC-M
SECURED_FEDERAL_FUNDS = "F064"  # RC-M
SECURED_OTHER_BORROWING = "F065"  # RC-M
UNINSURED_DEPOSITS = "5597"  # RC-O
TIER_1 = "8274"  # RC-R, part I
RISK_WEIGHTED_ASSETS = "A223"  # the same, by the standardised approach
NET_INCOME = "4340"  # RI

LEI = "RCON9224"  # ENT
LEGAL_NAME = "RSSD9017"
STATE = "RSSD9200"
PANEL_NAME = "Financial Institution Name"  # the panel of reporters
PANEL_FORM = "Financial Institution Filing Type"

_LOANS = (*REAL_ESTATE.values(), *OTHER_SECTORS.values(), LOANS_TO_BANKS)
BY_SCHEDULE: dict[str, tuple[str, ...]] = {
    "RC": (*ON_EVERY_FORM, *DEPOSITS, EQUITIES),
    "RCA": (DUE_FROM_US_BANKS,),
    "RCB": (*ALL_SECURITIES, *(code for lines in ASSET_CLASSES.values() for line in lines for code in line)),
    "RCCI": (ALL_REAL_ESTATE, ALL_LOANS, UNEARNED_INCOME, *(c for lists in _LOANS for codes in lists for c in codes)),
    "RCE": DUE_TO_US_BANKS,
    "RCEII": (DUE_TO_US_BANKS_IN_FOREIGN_OFFICES,),
    "RCM": (*HOME_LOAN_BANK_ADVANCES, SECURED_FEDERAL_FUNDS, SECURED_OTHER_BORROWING),
    "RCO": (UNINSURED_DEPOSITS,),
    "RCRI": (TIER_1, RISK_WEIGHTED_ASSETS),
    "RI": (NET_INCOME,),
    "ENT": (LEI, LEGAL_NAME, STATE),
}
