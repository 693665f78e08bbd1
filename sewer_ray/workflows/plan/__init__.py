"""The steps of `plan`: from an inventory and a budget to a list of work and its forecast."""
