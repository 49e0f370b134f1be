"""One grid, written as each format's own program lays it out.

Buses 1 and 2 are in BE, and 3, 4 and 5 in FR. One loop runs 1-2-4-5-3-1. Transformer 3-5 is rated
399/242 kV on buses of 380/220 kV, and transformer 4-5 shifts the phase. Both have 10% on 400 MVA.
"""

import warnings

import numpy as np
import pandas as pd
import pytest

import pp_seams as seams
from tests.support.grids import make_case

SHIFT = float(np.rad2deg(2 * np.arctan(0.05)))
TIE_MVA = 3**0.5 * 380 * 0.3
PRICES = [10.0, 40.0]


def reference():
    case = make_case(
        {1: (1, 0), 2: (1, 100), 3: (2, 0), 4: (2, 0), 5: (2, 500)},
        [(1, 0, 900, PRICES[0]), (5, 0, 800, PRICES[1])],
        [
            (1, 2, 0.01, 0),
            (1, 3, 0.02, TIE_MVA),
            (2, 4, 0.02, 0),
            (3, 5, 0.025 * 1.1**2, 0),
            (4, 5, 0.025, 0, SHIFT),
        ],
    )
    case.branch.loc[4, "tap"] = 1.05 / 1.1
    return case


def raw(**more):
    """Revision 33, with more records for some sections."""
    sections = {
        "bus": "".join(
            f"{bus},'{name}',{kv},{kind},{1 + (bus > 2)},{bus},1,1.0,0.0\n"
            for bus, name, kv, kind in [
                (1, "ACHENE", 380, 3),
                (2, "BRUME", 380, 1),
                (3, "CHOOZ", 380, 1),
                (4, "DAMBRON", 380, 1),
                (5, "EGUZON", 220, 2),
            ]
        ),
        "load": "2,'1',1,1,1,100,0\n5,'1',1,2,1,300,0\n5,'2',1,2,1,200,0\n5,'3',0,2,1,77,0\n",
        "fixed_shunt": "",
        "generator": "1,'A1',400,0,500,-500,1.0,0,100,0,1,0,0,1,1,100,900,0\n"
        "5,'2 ',200,0,500,-500,1.0,0,100,0,1,0,0,1,1,100,800,0\n",
        "branch": f"1,2,'1',0,0.01\n1,3,'1',0,0.02,0,{TIE_MVA},0,0\n2,4,'2',0,0.02\n",
        "transformer": "3,5,0,'1',2,2,1,0,0,2,'STEP',1\n0,0.1,400\n399,399,0,0,0,0\n242,242\n"
        f"4,5,0,'1',1,2,1,0,0,2,'PST',1\n0,0.1,400\n1,0,{SHIFT},0,0,0\n1,0\n",
        "area": "1,1,0,10,'BE'\n2,5,0,10,'FR'\n",
        **dict.fromkeys(["two_terminal_dc", "vsc", "correction", "multi_terminal", "sections"], ""),
        **dict.fromkeys(["zone", "transfer", "owner", "facts", "switched_shunt"], ""),
    }
    body = "".join(f"{rows}{more.get(name, '')}0\n" for name, rows in sections.items())
    return f"0, 100.0, 33, 0, 0, 50.0 / a test\nFive buses\n\n{body}Q\n"


def node(code, kind=0, load=0, output=0, most=0):
    volts = "" if not kind else {"1": "380.00", "2": "220.00"}[code[6]]
    numbers = [load, 0, -output, 0, *([0, -most, 500, -500] if most else [])]
    return f"{code:22}0 {kind} {volts:6} " + " ".join(f"{x:7.1f}" for x in numbers) + "\n"


def line(one, other, ohm, amperes="", status=0):
    return f"{one} {other} 1 {status} 0.0000 {ohm:6.3f} 0.000000 {amperes:>6}\n"


def ucte(x_nodes="", lines=""):
    """The tie 1-3 runs through an X-node."""
    return (
        "##C 2007.05.01\nFive buses\n##N\n##ZBE\n"
        + node("BACHEN11 ACHENE", 3, 0, 400, 900)
        + node("BBRUME11", load=100)
        + "##ZFR\n"
        + node("FCHOOZ11")
        + node("FDAMBR11")
        + node("FEGUZO21", 2, 500, 200, 800)
        + "##ZXX\n"
        + node("XAC_CH11")
        + x_nodes
        + "##L\n"
        + line("BACHEN11", "BBRUME11", 14.44)
        + line("BACHEN11", "XAC_CH11", 20, 2000)
        + line("FCHOOZ11", "XAC_CH11", 8.88, 300)
        + line("BBRUME11", "FDAMBR11", 28.88)
        + lines
        + "##T\n"
        "FEGUZO21 FCHOOZ11 1 0 242.0 399.0 400.0 0.0000 14.641 0.000000 0.0000\n"
        "FEGUZO21 FDAMBR11 1 0 220.0 380.0 400.0 0.0000 12.100 0.000000 0.0000\n"
        "##R\n"
        "FEGUZO21 FDAMBR11 1                    2.000 90.00 10   5       SYMM\n"
    )


def aux(more=""):
    return f"""// Five buses, on a base of 200 MVA
Sim_Solution_Options_Value (Option,Value)
{{
"MVABase" "200"
}}
Bus (Number,Name,NomkV,Slack,AreaNumber,ZoneNumber)
{{
1 "ACHENE" 380 "YES" 1 1
2 "BRUME" 380 "NO" 1 1
3 "CHOOZ" 380 "NO" 2 1
4 "DAMBRON" 380 "NO" 2 1
5 "EGUZON" 220 "NO" 2 1
}}
Gen (BusNum,ID,Status,MWSetPoint,MWMax,MWMin,MvarMax,MvarMin)
{{
1 "A1" "Closed" 400 900 0 500 -500
5 "2" "Closed" 200 800 0 500 -500
}}
Load (BusNum,ID,Status,SMW,SMvar)
{{
2 "1" "Closed" 100 0
5 "1" "Closed" 500 0
5 "3" "Open" 77 0
}}
Branch (BusNumFrom,BusNumTo,Circuit,BranchDeviceType,Status,R,X,B,LineLength,LimitMVAA)
{{
1 2 "1" "Line" "Closed" 0 0.02 0 50 0
1 3 "1" "Line" "Closed" 0 0.04 0 100 {TIE_MVA}
2 4 "2" "Line" "Closed" 0 0.04 0 100 0
}}
Branch (BusNumFrom,BusNumTo,Circuit,BranchDeviceType,Status,XFMVABase,XFNomkVbaseFrom,
        XFNomkVbaseTo,Rxfbase,Xxfbase,TapFixedFrom,TapFixedTo,Tapxfbase,Phase,LimitMVAA)
{{
3 5 "1" "Transformer" "Closed" 400 380 242 0 0.1 1.02 1 1.03 0 0
4 5 "1" "Transformer" "Closed" 400 380 220 0 0.1 1 1 1 {SHIFT} 0
}}
{more}"""


def epc():
    """The circuit 2-4 has two sections, and each transformer a loss factor of 1."""
    head = ': 1 1 0 "" 0 0 0 "" 0 0 "" 0 2 1 400 0 0.1 0 0 0 0 /\n'
    return f"""title
Five buses
!
solution parameters
sbase 100
!
bus data [5]
1 "ACHENE" 380 : 0 1 1 0 1 1 1.1 0.9
2 "BRUME" 380 : 1 1 1 0 1 1 1.1 0.9
3 "CHOOZ" 380 : 1 1 1 0 2 1 1.1 0.9
4 "DAMBRON" 380 : 1 1 1 0 2 1 1.1 0.9
5 "EGUZON" 220 : 2 1 1 0 2 1 1.1 0.9
branch data [4]
1 "ACHENE" 380 2 "BRUME" 380 "1 " 1 "" : 1 0 0.01 0 0 0 0
1 "ACHENE" 380 3 "CHOOZ" 380 "1 " 1 "" : 1 0 0.02 0 {TIE_MVA} 0 0
2 "BRUME" 380 4 "DAMBRON" 380 "2 " 1 "" : 1 0 0.03 0 0 0 0
2 "BRUME" 380 4 "DAMBRON" 380 "2 " 2 "" : 1 0 -0.01 0 0 0 0
transformer data [2]
3 "CHOOZ" 380 5 "EGUZON" 220 "1 " "" {head}\
380 242 0 0 0 0 0 0 0 0 1 1.5 0.5 1.5 0.5 0.00625 1.03 1.02 1 1
4 "DAMBRON" 380 5 "EGUZON" 220 "1 " "" {head}\
380 220 0 {SHIFT} 0 0 0 0 0 0 1 /
1.5 0.5 1.5 0.5 0.00625 1 1 1 1
generator data [2]
1 "ACHENE" 380 "A1" "" : 1 1 "ACHENE" 380 1 1 1 1 400 900 0 0 500 -500 100
5 "EGUZON" 220 "2 " "" : 1 5 "EGUZON" 220 1 1 2 1 200 800 0 0 500 -500 100
load data [3]
2 "BRUME" 380 "1 " "" : 1 100 0 0 0 0 0
5 "EGUZON" 220 "1 " "" : 1 500 0 0 0 0 0
5 "EGUZON" 220 "3 " "" : 0 77 0 0 0 0 0
end
"""


def saved(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def priced(path, prices=PRICES):
    pytest.importorskip("powerio")
    case = seams.read(path)
    seams.set_costs(case, pd.Series(prices, case.gen.sort_values("p_mw").index[::-1]))
    return case


def at_its_dispatch(case):
    """The clearing in which no unit moves, except one at each reference bus, and nothing binds."""
    gen = case.gen
    gen["min_p_mw"] = gen["max_p_mw"] = gen["p_mw"]
    slack = gen[gen["bus"].map(case.bus["type"]) == 3].drop_duplicates("bus").index
    gen.loc[slack, ["min_p_mw", "max_p_mw"]] = -1e4, 1e4
    case.branch["rate_a_mva"] = case.switch["rate_a_mva"] = 0.0
    seams.set_costs(case, dict.fromkeys(gen.index, 0.0))
    return seams.clear(case, "jed")


def quietly_read(path):
    pytest.importorskip("powerio")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*9,999 MW")
        return seams.read(path)
