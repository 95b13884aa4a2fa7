"""Pump curves whose first point is not at zero flow."""

from geodam.epanet.project import EN, Project

_RISE = 1e-3  # a curve must fall all the way


def extend_to_shut_off(project: Project) -> None:
    """Carry each such curve level from its first point back to no flow.

    EPANET shuts a pump at that point's head, yet gives it more head at less flow. So one that is
    left with few customers and no tank turns on and off without end.
    """
    links = range(1, project.getcount(EN.EN_LINKCOUNT) + 1)
    pumps = [link for link in links if project.getlinktype(link) == EN.EN_PUMP]
    for curve in {int(project.getlinkvalue(link, EN.EN_PUMP_HCURVE)) for link in pumps} - {0}:
        points = [project.getcurvevalue(curve, n + 1) for n in range(project.getcurvelen(curve))]
        flow, head = points[0]
        if flow > 0 and len(points) > 1:
            # Two more points, since three from no flow would be read as a power law.
            points = [(0.0, head * (1 + _RISE)), (flow / 2, head * (1 + _RISE / 2)), *points]
            flows, heads = map(list, zip(*points, strict=True))
            project.setcurve(curve, flows, heads, len(points))
