"""RLlib's own algorithms, unchanged, on the task that our PPO learns."""
