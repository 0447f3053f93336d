"""Each formulation stacks blocks into one system, and says how fields and signals follow from it."""
