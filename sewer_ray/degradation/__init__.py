"""How one segment of pipe worsens with age: hazards, models and their transition matrices."""
