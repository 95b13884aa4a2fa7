"""Inputs for a cofferdam's building time and cost, which both diversion steps take."""

from geodam.declaration import Input

# fmt: off
EARTHWORKS = (
    Input("placing_rate", "number", "Placing rate (m³ a month)",
          "Gives the cofferdam's building time from its volume."),
    Input("start_date", "text", "Start of the cofferdam", "As year-month-day. Gives the day on which it is finished."),
    Input("unit_price", "number", "Price of fill (per m³)",
          "In plain currency, never thousands or millions. Gives costs from volumes."),
)
# fmt: on
