"""EPANET input files to and from WNTR models.

WNTR's reader is stricter than EPANET's, and silently misreads some of what it lets through
(pressures in kPa, times in days). So EPANET reads the file, and the model is built from the
toolkit's values. Neither's writer comes between: both round.
"""

from contextlib import AbstractContextManager, closing
from pathlib import Path

from geodam.epanet.inp_lines import InpLines
from geodam.epanet.inp_logic import add_logic
from geodam.epanet.inp_model import ModelReader, Network, constant_pattern
from geodam.epanet.inp_quality import add_the_rest
from geodam.epanet.inp_units import METRES_PER_PSI
from geodam.epanet.inp_writer import network_text
from geodam.epanet.project import Project
from geodam.errors import InputError
from geodam.io.readings import note
from geodam.io.text import read_text
from geodam.threads import ignoring

__all__ = [
    "METRES_PER_PSI",
    "Network",
    "as_network",
    "constant_pattern",
    "network_from_text",
    "network_text",
    "quiet_wntr",
    "read_network",
]

_FLOW_UNITS = ("CFS", "GPM", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD", "CMS")


def read_network(path: str | Path) -> Network:
    """Read any input file of EPANET 2.2 or 2.3, in any encoding and units, as a WNTR model.

    Parameters
    ----------
    path
        The .inp file.

    Returns
    -------
    wntr.network.WaterNetworkModel
        In SI units, like every WNTR model. A node without coordinates has NaN for them.

    Raises
    ------
    InputError
        With the section and line, if EPANET itself cannot open the file.
    """
    network = network_from_text(read_text(path), str(path), is_users_file=True)
    network.name = str(path)
    return network


def network_from_text(text: str, source: str, *, is_users_file: bool = False) -> Network:
    lines, users_text = InpLines(text, source), text if is_users_file else None
    try:
        project = Project(lines.text(), source)
    except InputError:
        project = None
    if project is None:
        lines.reword_from_2_2()
        project = Project(lines.text(), source, users_text=users_text)
    with closing(project):
        if is_users_file:
            is_stated = lines.stated("[OPTIONS]", "UNIT") is not None
            note(
                source,
                "network",
                "[OPTIONS]",
                _FLOW_UNITS[project.getflowunits()],
                stated=is_stated,
            )
        reader = ModelReader(project, lines)
        try:
            network = reader.read(source)
            add_the_rest(reader, lines)
            add_logic(reader, lines)
        except (ValueError, RuntimeError, AssertionError) as error:  # WNTR's checks of each element
            raise InputError(
                "{source} has something WNTR cannot hold: {error}", source=source, error=error
            ) from error
    return network


def as_network(network: Network | str | Path) -> Network:
    return read_network(network) if isinstance(network, str | Path) else network


def quiet_wntr() -> AbstractContextManager[None]:
    """WNTR warns of its own bookkeeping: unused curves, and being told the head-loss formula."""
    return ignoring(module="wntr")


def check_opens(network: Network, name: str) -> None:
    """Raise what EPANET has against it."""
    Project(network_text(network), name).close()
