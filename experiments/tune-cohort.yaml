# A search around the settings of the agent that plans many pipes under a budget.
format: sewer-ray/experiment
version: 1
tune:
  scenario: district-v1
  trials: 32
  min_steps: 500000
  max_steps: 2000000
  episodes: 40  # Runs of the whole scenario.
  final_episodes: 200
  finalists: 4
  final_seeds: 2
  space:
    learning_rate: {low: 1.0e-3, high: 2.0e-2, log: true}
    entropy: {low: 5.0e-3, high: 1.0e-1, log: true}
    gae_lambda: {low: 0.3, high: 0.95}
    hidden: {choices: [[32, 32], [64, 64]]}
