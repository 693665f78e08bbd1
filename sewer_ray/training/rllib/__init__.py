"""The extension points through which RLlib runs the PPO of `training.ppo`."""
