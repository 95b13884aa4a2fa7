"""The options of the dam-break steps, apart from their code so that listing them imports nothing."""

SCHEMES = ("graham", "mudflow", "mudflow-depth", "mudflow-dv")
METHODS = ("graham",)
UNDERSTANDINGS = ("vague", "precise")
GRAHAM_HIGH_DV = 15.0  # m²/s, from DHS 2011: Graham gives no number

DRY = ("dry", "#ffffff")
# Ordered by lightness too, so that they survive colour blindness and grey print.
SEVERITIES = (("low", "#fed976"), ("medium", "#f16913"), ("high", "#67000d"))
