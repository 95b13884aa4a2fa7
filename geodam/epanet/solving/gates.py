"""Pumps and control valves that a failure may close, whatever their controls say."""

from geodam.epanet.project import EN, Project
from geodam.epanet.solving.wiring import OWN, Wiring, add_link, add_node


def add_gates(project: Project) -> dict[str, list[int]]:
    """For each by its name, the links to close, counting from 0.

    A control would open its link again, so such a link gets a stub of pipe before it.
    """
    wiring, gates = Wiring(project), {}
    devices = (wiring.kind != EN.EN_PIPE) & (wiring.kind != EN.EN_CVPIPE)
    for link in devices.nonzero()[0].tolist():
        if (name := project.getlinkid(link + 1)).startswith(OWN):
            continue
        gates[name] = [link]
        if wiring.steered[link]:
            start, end = map(project.getnodeid, project.getlinknodes(link + 1))
            level_m = project.getnodevalue(project.getnodeindex(start), EN.EN_ELEVATION)
            inlet = add_node(project, EN.EN_JUNCTION, level_m)
            project.setlinknodes(link + 1, *map(project.getnodeindex, (inlet, end)))
            gates[name].append(add_link(project, EN.EN_PIPE, start, inlet) - 1)
    return gates
