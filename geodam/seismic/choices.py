"""The options of pipe damage, apart from its code so that listing them imports nothing."""

MODELS = ("pineda-ordaz", "ala-linear", "ala-power", "hazus")
PGD_FORMS = ("power", "linear")
COMBINATIONS = ("resultant", "mean")
MODE_RULES = ("auto", "dps", "hazus")
STEEL_MODULUS_GPA = 205.93965  # the thesis's 2.1e10 kgf/m²
