"""One step of a network: what a policy sees, what is funded, and forecasts of many steps."""
