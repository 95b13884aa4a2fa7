"""All that is particular to EPANET and WNTR: their files, their toolkit and their traps."""
