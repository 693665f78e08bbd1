"""Ways of spending a budget. `table` lists them."""
