"""PPO on plain arrays. Nothing here needs Ray or torch."""
