"""Studies: several steps run as one, with no method of their own."""
