"""A small town as an input file, and its heads by the EPANET 2.2 that comes with WNTR."""

import numpy as np
from wntr.epanet.toolkit import ENepanet
from wntr.epanet.util import EN

TOWN = """[JUNCTIONS]
A 10 0
B 20 10 day
C 30 15 day
D 5 0
E 5 8 day
[RESERVOIRS]
R 15
[TANKS]
T 55 3 0 6 15 0
[PIPES]
p1 A B 800 250 120
p2 B C 900 200 120
p3 C T 500 200 120
p4 B D 300 150 120
[PUMPS]
U R A HEAD lift
[VALVES]
V D E 150 PRV 8 0
[CURVES]
lift 40 50
[PATTERNS]
day 0.5 0.8 1.5 1.7 1.0 0.3
[TIMES]
Duration 24
Pattern Timestep 4:00
[OPTIONS]
Units LPS
Accuracy 0.00001
[COORDINATES]
R 0 0
A 10 0
B 800 0
C 1700 0
T 2200 0
D 800 300
E 800 310
"""


def town(more="", *changes):
    """With more sections, and with each (old, new) replaced."""
    text = TOWN
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return f"{text}{more}\n"


def heads_m(text, folder):
    """A row for each hour, and a column for each node in the order of their names."""
    (folder / "reference.inp").write_text(text, encoding="utf-8")
    toolkit = ENepanet(version=2.2)
    toolkit.ENopen(str(folder / "reference.inp"), str(folder / "reference.rpt"), "")
    nodes = sorted(range(1, toolkit.ENgetcount(EN.NODECOUNT) + 1), key=toolkit.ENgetnodeid)
    to_m, rows = 0.3048 if toolkit.ENgetflowunits() < EN.LPS else 1, []
    toolkit.ENopenH()
    toolkit.ENinitH(0)
    while True:
        if toolkit.ENrunH() % 3600 == 0:
            rows.append([to_m * toolkit.ENgetnodevalue(node, EN.HEAD) for node in nodes])
        if toolkit.ENnextH() <= 0:
            break
    toolkit.ENcloseH()
    toolkit.ENclose()
    return np.array(rows)
