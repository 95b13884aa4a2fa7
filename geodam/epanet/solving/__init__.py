"""A damage state, solved. Nothing here knows of earthquakes or of risk."""
