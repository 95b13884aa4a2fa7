"""The options of the network steps, apart from their code so that listing them imports nothing."""

HEADLOSS = {"hazen-williams": "H-W", "darcy-weisbach": "D-W", "chezy-manning": "C-M"}
PRESSURE_UNITS = ("auto", "m", "ft", "psi", "kpa", "bar")
NODE_LAYERS = ("junctions", "reservoirs", "tanks")
DEVICE_LAYERS = ("pumps", "valves")
