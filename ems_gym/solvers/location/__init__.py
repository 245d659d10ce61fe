"""Upper bounds on facility location problems: maximal covering and p-median."""
