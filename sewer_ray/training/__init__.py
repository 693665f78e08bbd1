"""Training: tasks to learn, PPO on arrays, its RLlib classes, and the Tune search."""
