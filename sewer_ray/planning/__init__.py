"""Many pipes under one yearly budget: simulation, allocation, strategies, bounds and the plan."""
