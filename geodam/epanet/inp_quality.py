"""What an input file holds beside its hydraulics: water quality, energy, tags and a title."""

from functools import partial
from typing import Any

import numpy as np
from wntr.epanet.util import HydParam, MassUnits, MixType, QualParam, from_si, to_si

from geodam.epanet.inp_lines import InpLines
from geodam.epanet.inp_model import ModelReader, Network
from geodam.epanet.inp_units import as_typed
from geodam.epanet.project import EN
from geodam.epanet.results import link_values

_PARAMETERS = ("NONE", "CHEMICAL", "AGE", "TRACE")
_SOURCES = ("CONCEN", "MASS", "SETPOINT", "FLOWPACED")
_MIXING = (MixType.Mix1, MixType.Mix2, MixType.FIFO, MixType.LIFO)


def mass_unit(network: Network) -> Any:
    return MassUnits.ug if "ug" in network.options.quality.inpfile_units.lower() else MassUnits.mg


def add_the_rest(reader: ModelReader, lines: InpLines) -> None:
    network = reader.network
    network.title = lines.title
    for kind, name, tag, *_ in lines.tags:
        elements = {"NODE": network.nodes, "LINK": network.links}.get(kind[:4].upper(), {})
        if name in elements:
            elements[name].tag = tag
    _quality(reader)
    _sources(reader, lines)
    _reactions(reader, lines)
    _energy(reader)


def _quality(reader: ModelReader) -> None:
    project, network, options = reader.project, reader.network, reader.network.options.quality
    kind, chemical, unit, traced = project.getqualinfo()
    options.parameter = _PARAMETERS[kind]
    options.diffusivity = as_typed(project.getoption(EN.EN_SP_DIFFUS))
    options.tolerance = as_typed(project.getoption(EN.EN_TOLERANCE))
    if kind == EN.EN_TRACE:
        options.trace_node = reader.nodes[traced]
    if kind == EN.EN_CHEM:
        options.chemical_name = chemical
        options.inpfile_units = unit if "mg" in unit.lower() or "ug" in unit.lower() else "mg/L"
    measure = {EN.EN_CHEM: QualParam.Concentration, EN.EN_AGE: QualParam.WaterAge}.get(kind)
    factor = to_si(reader.units.system, 1.0, measure, mass_unit(network)) if measure else 1.0
    for name, value in zip(reader.nodes[1:], project.getnodevalues(EN.EN_INITQUAL), strict=True):
        if value:
            network.get_node(name).initial_quality = as_typed(value) * factor
    for name, tank in network.tanks():
        value = partial(project.getnodevalue, project.getnodeindex(name))
        tank.mixing_model = _MIXING[int(value(EN.EN_MIXMODEL))]
        if value(EN.EN_MIXMODEL) == EN.EN_MIX2:
            tank.mixing_fraction = value(EN.EN_MIXFRACTION)


def _sources(reader: ModelReader, lines: InpLines) -> None:
    project, network = reader.project, reader.network
    indices = sorted({project.getnodeindex(words[0]) for _, words in lines.rows("[SOURCES]")})
    for number, index in enumerate(indices, 1):
        value = partial(project.getnodevalue, index)
        kind = _SOURCES[int(value(EN.EN_SOURCETYPE))]
        measure = QualParam.SourceMassInject if kind == "MASS" else QualParam.Concentration
        strength = to_si(reader.units.system, value(EN.EN_SOURCEQUAL), measure, mass_unit(network))
        pattern = reader.patterns[int(value(EN.EN_SOURCEPAT))]
        network.add_source(f"INP{number}", reader.nodes[index], kind, strength, pattern)


def _reactions(reader: ModelReader, lines: InpLines) -> None:
    project, network, options = reader.project, reader.network, reader.network.options.reaction
    options.bulk_order = project.getoption(EN.EN_BULKORDER)
    options.wall_order = project.getoption(EN.EN_WALLORDER)
    options.tank_order = project.getoption(EN.EN_TANKORDER)
    options.limiting_potential = as_typed(project.getoption(EN.EN_CONCENLIMIT)) or None
    # The toolkit has no getter for these three.
    bulk, wall, correlation = (
        float(lines.stated("[REACTIONS]", *words) or 0)
        for words in (("GLOB", "BULK"), ("GLOB", "WALL"), ("ROUG", ""))
    )
    options.roughness_correl = correlation or None
    convert = partial(to_si, reader.units.system, 1.0, mass_units=mass_unit(network))
    to_bulk = convert(QualParam.BulkReactionCoeff, reaction_order=options.bulk_order)
    to_wall = convert(QualParam.WallReactionCoeff, reaction_order=options.wall_order)
    options.bulk_coeff, options.wall_coeff = bulk * to_bulk, wall * to_wall
    for attribute, what, usual, factor in (
        ("bulk_coeff", EN.EN_KBULK, bulk, to_bulk),
        ("wall_coeff", EN.EN_KWALL, wall, to_wall),
    ):
        values = link_values(project, what)
        for index in np.flatnonzero(~np.isclose(values, usual, 1e-12, 0)).tolist():
            if (link := network.get_link(reader.links[index + 1])).link_type == "Pipe":
                setattr(link, attribute, as_typed(values[index]) * factor)
    for name, tank in network.tanks():
        own = as_typed(project.getnodevalue(project.getnodeindex(name), EN.EN_TANK_KBULK))
        tank.bulk_coeff = None if own == bulk else own * to_bulk


def _energy(reader: ModelReader) -> None:
    project, options = reader.project, reader.network.options.energy
    per_joule = from_si(reader.units.system, 1.0, HydParam.Energy)
    options.global_price = project.getoption(EN.EN_GLOBALPRICE) * per_joule
    options.global_pattern = reader.patterns[int(project.getoption(EN.EN_GLOBALPATTERN))]
    options.global_efficiency = project.getoption(EN.EN_GLOBALEFFIC)
    options.demand_charge = project.getoption(EN.EN_DEMANDCHARGE)
    for name, pump in reader.network.pumps():
        value = partial(project.getlinkvalue, project.getlinkindex(name))
        pump.energy_price = value(EN.EN_PUMP_ECOST) * per_joule or None
        pump.energy_pattern = reader.patterns[int(value(EN.EN_PUMP_EPAT))]
        if curve := reader.curve(value(EN.EN_PUMP_ECURVE), "EFFICIENCY"):
            pump.efficiency_curve_name = curve
