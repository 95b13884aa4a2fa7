"""What the declarations of the supply steps share."""

from geodam.declaration import Figure, Input, Style, Work, at_most_one_of, grouped, none_of
from geodam.steps.common_inputs import SITE_FIELDS, THESIS
from geodam.supply.inputs import LEAST_SERVICE

# fmt: off
NETWORK = Input("network", "file", "Network", "An EPANET .inp file.", required=True, suffix=".inp")
CRS = Input("crs", "crs", "CRS of the network",
            "Such as EPSG:32614, for the result layers. Not needed if the damage layer was made "
            "from this network, nor for results as tables.")
DAMAGED_NETWORK = grouped(
    "Network and damage", NETWORK, CRS,
    Input("damage", "table", "Pipe damage",
          "From pipe-damage, or a table with pipe_id, p_fail, mode (leak or break) and, "
          "optionally, leak_m2 and material.", required=True),
)
FAILURES = Input("failures", "integer", "Number of failures",
                 "How many pipes fail, most probable first. By default, the expected number.",
                 within=(0, None))
SERVICE_THRESHOLD = Input("service_threshold", "number", "Service is lost below",
                          "The share of its demand, from 0 to 1, that a node must get to count "
                          "as having water.", default=LEAST_SERVICE, within=(1e-6, 1), advanced=True)
RUNS = Input("runs", "integer", "Runs", "Four times as many halve the standard error.",
             default=1000, within=(1, 10**8))
STORAGE = Input("storage", "choice", "The tanks are",
                "initial analyses the moment just after the earthquake, with the tanks at their initial levels. "
                "spent analyses the later state in which the tanks are empty and only pass on their inflow.",
                default="initial", choices=("initial", "spent"))
SEED = Input("seed", "integer", "Random seed", "Another seed gives other runs.",
             default=0, within=(0, None), advanced=True)
CREWS = (
    Input("crews", "integer", "Crews", "Each mends one pipe at a time.", default=2, within=(1, 10_000)),
    Input("leak_hours", "number", "Time to mend a leak (h)",
          "Travel included. The default is only a placeholder for your own.", default=6.0, within=(0.01, 10_000)),
    Input("break_hours", "number", "Time to mend a break (h)",
          "A repair_h column in the damage table overrides both times.", default=12.0, within=(0.01, 10_000)),
    Input("times_by", "choice", "Times to mend go by",
          "mode takes the two times above. diameter takes those of the Battle of Post-Disaster Response and "
          "Restoration.", default="mode", choices=("mode", "diameter"), advanced=True),
    Input("repair_times", "table", "Times to mend by diameter",
          "Columns diameter, leak_h and break_h. A size that is not listed takes the next one up.", advanced=True),
)
CREW_RULES = (none_of("leak_hours break_hours", when="times_by repair_times"), at_most_one_of("times_by repair_times"))
SITES = (
    Input("sites", "layer", "Critical sites", "Points or polygons. A node_id column overrides the nearest node.",
          geometry=("point", "polygon")),
    *SITE_FIELDS,
)

LIMITS_USED = (Figure("required_m", "Required pressure (m)"),
               Figure("minimum_m", "Minimum pressure (m)"))
LOSS_STYLE = Style("ranges", "p_loss", (
    (0.01, "Under 1%", "#f7fbff"), (0.05, "1 to 5%", "#fed976"), (0.2, "5 to 20%", "#fd8d3c"),
    (0.5, "20 to 50%", "#e31a1c"), (1.0, "Over 50%", "#49000a")))
PEOPLE_STYLE = Style("ranges", "p_loss", (
    (0.01, "Under 1% without water", "#f7fbff"), (0.05, "1 to 5%", "#fed976"), (0.2, "5 to 20%", "#fd8d3c"),
    (0.5, "20 to 50%", "#e31a1c"), (1.0, "Over 50%", "#49000a")))
WORKS = (
    *THESIS,
    Work("Shi, O'Rourke (2008), Seismic Response Modeling of Water Supply Systems"),
    Work("Rossman, EPANET Users Manual"),
)
# fmt: on
