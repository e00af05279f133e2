"""The template column of each datapoint, by taxonomy version and template.

The ids and dimensions are the European Banking Authority's. Those of 4.2 come from its table definitions. Those of
ITS 005/2020 are as Meaningful-Data/xbridge lists them, and were given their columns by their metrics and dimensions.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Datapoint(NamedTuple):
    column: int
    id: int  # what xBRL-CSV calls it, after "dp"
    signature: str  # what XML calls it: see `signature_of`


@dataclass(frozen=True)
class Taxonomy:
    client: str  # the dimension that holds the counterparty's code
    group: str  # in C 29.00, the one that holds its group's
    code_type: str  # in C 27.00, the one that says whether the code is an LEI
    datapoints: Mapping[int, tuple[Datapoint, ...]]  # by template


def signature_of(metric: str, members: Mapping[str, str]) -> str:
    """A metric and the members of its dimensions, without prefixes. The base, BAS, tells no two columns apart.

    >>> signature_of("mi180", {"MCY": "x99", "BAS": "x9", "CRM": "x10"})
    'mi180 CRM=x10 MCY=x99'
    """
    pairs = sorted(f"{dimension}={member}" for dimension, member in members.items() if dimension != "BAS")
    return " ".join([metric, *pairs])


_ITS_005_2020 = {
    27: (
        Datapoint(21, 456468, "si167"),
        Datapoint(35, 457907, "si790"),
        Datapoint(40, 85601, "ei152"),
        Datapoint(50, 85077, "ei219"),
        Datapoint(60, 85603, "ei218"),
        Datapoint(70, 85150, "ei316"),
    ),
    28: (
        Datapoint(20, 85161, "ei319"),
        Datapoint(30, 85084, "bi238"),
        Datapoint(40, 85024, "mi180 MCY=x59"),
        Datapoint(50, 85023, "mi180 IMS=x3 MCY=x59"),
        Datapoint(60, 85025, "mi180 MCY=x223"),
        Datapoint(70, 85027, "mi180 MCY=x130"),
        Datapoint(80, 85026, "mi180 MCY=x99"),
        Datapoint(90, 85029, "mi180 MCY=x221"),
        Datapoint(100, 85028, "mi180 MCY=x154"),
        Datapoint(110, 85030, "mi180 MCY=x52"),
        Datapoint(120, 85008, "mi180 CRM=x10 MCY=x223"),
        Datapoint(130, 85010, "mi180 CRM=x10 MCY=x130"),
        Datapoint(140, 85009, "mi180 CRM=x10 MCY=x99"),
        Datapoint(150, 85012, "mi180 CRM=x10 MCY=x221"),
        Datapoint(160, 85011, "mi180 CRM=x10 MCY=x154"),
        Datapoint(170, 85013, "mi180 CRM=x10 MCY=x52"),
        Datapoint(180, 85031, "mi180 MCY=x305"),
        Datapoint(190, 85114, "mi253 MCY=x59"),
        Datapoint(200, 84894, "mi653 MCY=x59"),
        Datapoint(210, 84946, "mi154 MCY=x59"),
        Datapoint(220, 84947, "mi154 MCY=x59 PRP=x11"),
        Datapoint(230, 85142, "pi700 MCY=x59"),
        Datapoint(240, 84827, "mi89 CRM=x10 MCY=x223"),
        Datapoint(250, 84829, "mi89 CRM=x10 MCY=x130"),
        Datapoint(260, 84828, "mi89 CRM=x10 MCY=x99"),
        Datapoint(270, 84831, "mi89 CRM=x10 MCY=x221"),
        Datapoint(280, 84830, "mi89 CRM=x10 MCY=x154"),
        Datapoint(290, 84832, "mi89 CRM=x10 MCY=x52"),
        Datapoint(300, 84834, "mi89 CRM=x20 MCY=x59"),
        Datapoint(310, 84820, "mi89 CRM=x7 MCY=x59"),
        Datapoint(320, 84721, "mi44 MCY=x59"),
        Datapoint(330, 85164, "mi320 MCY=x59"),
        Datapoint(340, 85165, "mi320 MCY=x59 PRP=x11"),
        Datapoint(350, 85167, "pi701 MCY=x59"),
    ),
    29: (
        Datapoint(30, 85083, "bi238"),
        Datapoint(50, 85015, "mi180 MCY=x59"),
        Datapoint(60, 85014, "mi180 IMS=x3 MCY=x59"),
        Datapoint(70, 85016, "mi180 MCY=x223"),
        Datapoint(80, 85018, "mi180 MCY=x130"),
        Datapoint(90, 85017, "mi180 MCY=x99"),
        Datapoint(100, 85020, "mi180 MCY=x221"),
        Datapoint(110, 85019, "mi180 MCY=x154"),
        Datapoint(120, 85021, "mi180 MCY=x52"),
        Datapoint(130, 85002, "mi180 CRM=x10 MCY=x223"),
        Datapoint(140, 85004, "mi180 CRM=x10 MCY=x130"),
        Datapoint(150, 85003, "mi180 CRM=x10 MCY=x99"),
        Datapoint(160, 85006, "mi180 CRM=x10 MCY=x221"),
        Datapoint(170, 85005, "mi180 CRM=x10 MCY=x154"),
        Datapoint(180, 85007, "mi180 CRM=x10 MCY=x52"),
        Datapoint(190, 85022, "mi180 MCY=x305"),
        Datapoint(200, 85113, "mi253 MCY=x59"),
        Datapoint(210, 84893, "mi653 MCY=x59"),
        Datapoint(220, 84920, "mi154 MCY=x59"),
        Datapoint(230, 84921, "mi154 MCY=x59 PRP=x11"),
        Datapoint(240, 85141, "pi700 MCY=x59"),
        Datapoint(250, 84821, "mi89 CRM=x10 MCY=x223"),
        Datapoint(260, 84823, "mi89 CRM=x10 MCY=x130"),
        Datapoint(270, 84822, "mi89 CRM=x10 MCY=x99"),
        Datapoint(280, 84825, "mi89 CRM=x10 MCY=x221"),
        Datapoint(290, 84824, "mi89 CRM=x10 MCY=x154"),
        Datapoint(300, 84826, "mi89 CRM=x10 MCY=x52"),
        Datapoint(310, 84833, "mi89 CRM=x20 MCY=x59"),
        Datapoint(320, 84819, "mi89 CRM=x7 MCY=x59"),
        Datapoint(330, 84720, "mi44 MCY=x59"),
        Datapoint(340, 85162, "mi320 MCY=x59"),
        Datapoint(350, 85163, "mi320 MCY=x59 PRP=x11"),
        Datapoint(360, 85166, "pi701 MCY=x59"),
    ),
}

_VERSION_4_2 = {
    27: (
        Datapoint(21, 5486575, "qCDF qBEA=qx2019"),
        Datapoint(35, 5486584, "qCEC qBEA=qx2019"),
        Datapoint(40, 5489681, "qAZC"),
        Datapoint(50, 5486635, "qEBD"),
        Datapoint(60, 5485645, "qBLT"),
        Datapoint(70, 5486638, "qEDA"),
    ),
    28: (
        Datapoint(20, 5490355, "qBXZ"),
        Datapoint(30, 5486643, "qEFF"),
        Datapoint(40, 5488066, "qIJJ qLJI=qx2011 qZZX=qx2007"),
        Datapoint(50, 5487963, "qIJJ qBFA=qx2016 qLJI=qx2011 qZZX=qx2007"),
        Datapoint(60, 5487969, "qIJJ qAFF=qx2071 qZZX=qx2007"),
        Datapoint(70, 5488067, "qIJJ qAFF=qx2015 qZZX=qx2007"),
        Datapoint(80, 5488068, "qIJJ qAFF=qx2006 qZZX=qx2007"),
        Datapoint(90, 5488070, "qIJJ qADB=qx2024 qCAA=qx2045 qZZX=qx2007"),
        Datapoint(100, 5488071, "qIJJ qADB=qx2024 qCAA=qx2039 qZZX=qx2007"),
        Datapoint(110, 5488069, "qIJJ qADB=qx2024 qCAA=qx2088 qZZX=qx2007"),
        Datapoint(120, 5487964, "qIJJ qAFF=qx2146 qAZP=qx2006 qZZX=qx2007"),
        Datapoint(130, 5488016, "qIJJ qAFF=qx2015 qAZP=qx2006 qZZX=qx2007"),
        Datapoint(140, 5488015, "qIJJ qAFF=qx2006 qAZP=qx2006 qZZX=qx2007"),
        Datapoint(150, 5488014, "qIJJ qADB=qx2024 qAZP=qx2006 qCAA=qx2045 qZZX=qx2007"),
        Datapoint(160, 5488013, "qIJJ qADB=qx2024 qAZP=qx2006 qCAA=qx2039 qZZX=qx2007"),
        Datapoint(170, 5487968, "qIJJ qADB=qx2024 qAZP=qx2006 qCAA=qx2088 qZZX=qx2007"),
        Datapoint(180, 5488065, "qIJJ qLNJ=qx2015 qZZX=qx2007"),
        Datapoint(190, 5488538, "qJIM qLJI=qx2011 qZZX=qx2007"),
        Datapoint(200, 5487360, "qHNJ qCAD=qx2009 qLJI=qx2011 qZZX=qx2132"),
        Datapoint(210, 5487363, "qHNJ qJLJ=qx2129 qLJI=qx2011 qZZX=qx2007"),
        Datapoint(220, 5487338, "qHNJ qEEF=qx2001 qJLJ=qx2129 qLJI=qx2011 qZZX=qx2007"),
        Datapoint(230, 5488962, "qALA qLJI=qx2011 qZZX=qx2129"),
        Datapoint(240, 5487226, "qNKI qAFF=qx2071 qAZP=qx2006 qZZX=qx2007 qZZY=qx2011"),
        Datapoint(250, 5487227, "qNKI qAFF=qx2015 qAZP=qx2006 qZZX=qx2007 qZZY=qx2011"),
        Datapoint(260, 5487228, "qNKI qAFF=qx2006 qAZP=qx2006 qZZX=qx2007 qZZY=qx2011"),
        Datapoint(270, 5487229, "qNKI qADB=qx2024 qAZP=qx2006 qCAA=qx2045 qZZX=qx2007 qZZY=qx2011"),
        Datapoint(280, 5487219, "qNKI qADB=qx2024 qAZP=qx2006 qCAA=qx2039 qZZX=qx2210 qZZY=qx2011"),
        Datapoint(290, 5487217, "qNKI qADB=qx2024 qAZP=qx2006 qCAA=qx2088 qZZX=qx2210 qZZY=qx2011"),
        Datapoint(300, 5487230, "qNKI qAZP=qx2005 qLJI=qx2011 qZZX=qx2007 qZZY=qx2011"),
        Datapoint(310, 5487216, "qNKI qLJI=qx2011 qZZX=qx2007 qZZY=qx2011"),
        Datapoint(320, 5488699, "qAHV qLJI=qx2011 qZZX=qx2007"),
        Datapoint(330, 5487339, "qHNJ qJLJ=qx2130 qLJI=qx2011 qZZX=qx2007"),
        Datapoint(340, 5487361, "qHNJ qEEF=qx2001 qJLJ=qx2130 qLJI=qx2011 qZZX=qx2007"),
        Datapoint(350, 5488961, "qALA qJLM=qx2035 qLJI=qx2011 qZZX=qx2130"),
    ),
    29: (
        Datapoint(30, 5486644, "qEFF"),
        Datapoint(50, 5488018, "qIJJ qLJI=qx2011 qZZX=qx2007"),
        Datapoint(60, 5488033, "qIJJ qBFA=qx2016 qLJI=qx2011 qZZX=qx2007"),
        Datapoint(70, 5488012, "qIJJ qAFF=qx2071 qZZX=qx2007"),
        Datapoint(80, 5488011, "qIJJ qAFF=qx2015 qZZX=qx2007"),
        Datapoint(90, 5488010, "qIJJ qAFF=qx2006 qZZX=qx2007"),
        Datapoint(100, 5487971, "qIJJ qADB=qx2024 qCAA=qx2045 qZZX=qx2007"),
        Datapoint(110, 5488020, "qIJJ qADB=qx2024 qCAA=qx2039 qZZX=qx2007"),
        Datapoint(120, 5488019, "qIJJ qADB=qx2024 qCAA=qx2088 qZZX=qx2007"),
        Datapoint(130, 5488032, "qIJJ qAFF=qx2146 qAZP=qx2006 qZZX=qx2007"),
        Datapoint(140, 5487970, "qIJJ qAFF=qx2015 qAZP=qx2006 qZZX=qx2007"),
        Datapoint(150, 5488031, "qIJJ qAFF=qx2006 qAZP=qx2006 qZZX=qx2007"),
        Datapoint(160, 5488030, "qIJJ qADB=qx2024 qAZP=qx2006 qCAA=qx2045 qZZX=qx2007"),
        Datapoint(170, 5488029, "qIJJ qADB=qx2024 qAZP=qx2006 qCAA=qx2039 qZZX=qx2007"),
        Datapoint(180, 5488028, "qIJJ qADB=qx2024 qAZP=qx2006 qCAA=qx2088 qZZX=qx2007"),
        Datapoint(190, 5488017, "qIJJ qLNJ=qx2015 qZZX=qx2007"),
        Datapoint(200, 5488539, "qJIM qLJI=qx2011 qZZX=qx2007"),
        Datapoint(210, 5487388, "qHNJ qCAD=qx2009 qLJI=qx2011 qZZX=qx2132"),
        Datapoint(220, 5487391, "qHNJ qJLJ=qx2129 qLJI=qx2011 qZZX=qx2007"),
        Datapoint(230, 5487389, "qHNJ qEEF=qx2001 qJLJ=qx2129 qLJI=qx2011 qZZX=qx2007"),
        Datapoint(240, 5488959, "qALA qLJI=qx2011 qZZX=qx2129"),
        Datapoint(250, 5487236, "qNKI qAFF=qx2071 qAZP=qx2006 qZZX=qx2007 qZZY=qx2011"),
        Datapoint(260, 5487213, "qNKI qAFF=qx2015 qAZP=qx2006 qZZX=qx2007 qZZY=qx2011"),
        Datapoint(270, 5487237, "qNKI qAFF=qx2006 qAZP=qx2006 qZZX=qx2007 qZZY=qx2011"),
        Datapoint(280, 5487238, "qNKI qADB=qx2024 qAZP=qx2006 qCAA=qx2045 qZZX=qx2007 qZZY=qx2011"),
        Datapoint(290, 5487214, "qNKI qADB=qx2024 qAZP=qx2006 qCAA=qx2039 qZZX=qx2007"),
        Datapoint(300, 5487235, "qNKI qADB=qx2024 qAZP=qx2006 qCAA=qx2088 qZZX=qx2007"),
        Datapoint(310, 5487239, "qNKI qAZP=qx2008 qLJI=qx2011 qZZX=qx2007 qZZY=qx2011"),
        Datapoint(320, 5487215, "qNKI qAZP=qx2005 qLJI=qx2011 qZZX=qx2007 qZZY=qx2011"),
        Datapoint(330, 5488700, "qAHV qLJI=qx2011 qZZX=qx2007"),
        Datapoint(340, 5487392, "qHNJ qJLJ=qx2130 qLJI=qx2011 qZZX=qx2007"),
        Datapoint(350, 5487390, "qHNJ qEEF=qx2001 qJLJ=qx2130 qLJI=qx2011 qZZX=qx2007"),
        Datapoint(360, 5488960, "qALA qJLM=qx2035 qLJI=qx2011 qZZX=qx2130"),
    ),
}

# By the part of the entry point's address that names the version.
TAXONOMIES = {
    "its-005-2020/2020-11-15": Taxonomy("INC", "GCC", "CLE", _ITS_005_2020),
    "its-005-2020/2022-03-01": Taxonomy("INC", "GCC", "CLE", _ITS_005_2020),
    "4.2": Taxonomy("qINC", "qGCC", "qNCO", _VERSION_4_2),
}
DATAPOINTS: dict[str, dict[int, dict[int, int]]] = {
    version: {
        template: {point.id: point.column for point in points} for template, points in taxonomy.datapoints.items()
    }
    for version, taxonomy in TAXONOMIES.items()
}

# The values of C 27.00, column 050, as the EBA's data point model names them: in ITS 005/2020, and in 4.2.
CREDIT_INSTITUTIONS = "Credit institutions"
SECTORS = {
    "Central banks": ("x10", "qx2012"),
    "General governments": ("x1", "qx2001"),
    CREDIT_INSTITUTIONS: ("x12", "qx2023"),
    "Investment firms": ("x599", "qx2024"),
    "Financial corporations other than credit institutions": ("x18", "qx2042"),
    "Financial corporations other than credit institutions and investment firms": ("x598", "qx2009"),
    "Non-financial corporations": ("x20", "qx2040"),
    "Households": ("x5", "qx2043"),
}
