"""A study that can be run again: the file of its inputs, and what need not be computed anew."""
