"""The pressures between which a junction gets part of its demand: the user's, or the model's."""

from geodam.epanet.geometry import network_name
from geodam.epanet.inp import Network
from geodam.epanet.solving.blueprint import Delivery
from geodam.errors import check_range, counted, warn
from geodam.supply.inputs import HIGHEST_PRESSURE_M, LEAST_RANGE_M, Hydraulics
from geodam.translation import Text

REQUIRED_PRESSURE_M = 10.0  # the thesis's figure for a secondary network
_ROUNDING_M = 1e-9
_LEAST_USUAL_M = 1.0


def delivery_of(network: Network, given: Hydraulics) -> Delivery:
    """A limit that is not given is the model's own, if it has one that fits with the other."""
    required_m, minimum_m = given["required_pressure"], given["minimum_pressure"]
    options = network.options.hydraulic
    is_stated = options.required_pressure > 1.01 * LEAST_RANGE_M
    has_own = is_stated or options.demand_model in ("PDD", "PDA")
    own = Delivery(0.0, REQUIRED_PRESSURE_M, 0.5)
    if has_own:
        least_m = options.minimum_pressure + LEAST_RANGE_M
        top_m = max(options.required_pressure, least_m)
        own = Delivery(options.minimum_pressure, top_m, options.pressure_exponent)
    if minimum_m is None:
        fits = required_m is None or required_m >= own.minimum_m + LEAST_RANGE_M
        minimum_m = own.minimum_m if fits else 0.0
    lowest_m = minimum_m + LEAST_RANGE_M
    if required_m is None and has_own and own.required_m >= lowest_m - _ROUNDING_M:
        required_m = own.required_m
        if required_m - own.minimum_m < _LEAST_USUAL_M and required_m < REQUIRED_PRESSURE_M / 2:
            warn(
                "{network_name} asks for only {required_m:.2g} m of pressure, so a node with almost none "
                "counts as served. If that is EPANET's default and not a choice, set --required-pressure.",
                network_name=network_name(network),
                required_m=required_m,
            )
    else:
        required_m = REQUIRED_PRESSURE_M if required_m is None else required_m
        flag = Text("--required-pressure (m of water)")
        check_range(required_m, flag, lowest_m - _ROUNDING_M, HIGHEST_PRESSURE_M)
    if apart := sum(
        (junction.required_pressure, junction.minimum_pressure) != (None, None)
        for _, junction in network.junctions()
    ):
        warn(
            "{junctions} with pressure limits of their own, which EPANET cannot hold. All get "
            "their whole demand from {required_m:g} m.",
            junctions=counted(apart, "junction"),
            required_m=required_m,
        )
    return Delivery(minimum_m, max(required_m, lowest_m + _ROUNDING_M), own.exponent)
