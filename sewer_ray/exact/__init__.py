"""Dynamic programming: the optimum, exact scores of any policy, and rules that people can read."""
