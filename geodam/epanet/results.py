"""An open project's results, straight from the C toolkit into arrays.

The binding's lists take six times as long, its arrays are never freed, and its count of trials is
broken. Its compiled module exports the toolkit's own functions on every system.
"""

import ctypes

import epanet
import numpy as np

from geodam.epanet.project import EN, Project

_TOOLKIT = ctypes.CDLL(epanet.__file__)
for _getter in (_TOOLKIT.EN_getnodevalues, _TOOLKIT.EN_getlinkvalues, _TOOLKIT.EN_getstatistic):
    _getter.argtypes = (ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)
_FIRST_ERROR_CODE = 100


def node_values(project: Project, what: int) -> np.ndarray:
    values = np.zeros(project.getcount(EN.EN_NODECOUNT))
    _TOOLKIT.EN_getnodevalues(project._handle, what, values.ctypes.data)
    return values


def link_values(project: Project, what: int) -> np.ndarray:
    values = np.zeros(project.getcount(EN.EN_LINKCOUNT))
    _TOOLKIT.EN_getlinkvalues(project._handle, what, values.ctypes.data)
    return values


def solve_now(project: Project) -> bool:
    """Solve the current moment. False if that failed or ran out of trials."""
    code, _ = epanet.EN_runH(project._handle)
    # A warning about a pump or valve hides the one that statuses never settled.
    trials = statistic(project, EN.EN_ITERATIONS)
    return code < _FIRST_ERROR_CODE and trials <= project.getoption(EN.EN_TRIALS)


def statistic(project: Project, what: int) -> float:
    value = ctypes.c_double()
    _TOOLKIT.EN_getstatistic(project._handle, what, ctypes.byref(value))
    return value.value


def rule_action(project: Project, branch: str, rule: int, number: int) -> tuple[int, int, float]:
    """The link, status and setting of a "then" or an "else". The binding drops the decimals."""
    link, status, setting = ctypes.c_int(), ctypes.c_int(), ctypes.c_double()
    getattr(_TOOLKIT, f"EN_get{branch}action")(
        ctypes.c_void_p(project._handle),
        rule,
        number,
        ctypes.byref(link),
        ctypes.byref(status),
        ctypes.byref(setting),
    )
    return link.value, status.value, setting.value
