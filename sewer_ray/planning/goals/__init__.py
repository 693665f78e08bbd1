"""What a plan is after. Each goal is one module, and `table` says which a problem has."""
