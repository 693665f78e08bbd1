training: {environments: 16, steps_per_update: 512, minibatch: 128, hidden: [4]}
resources: {evaluators: 1}
tune:
  scenario: street-v1
  trials: 2
  min_steps: 512
  max_steps: 512
  episodes: 2
  finalists: 1
  final_seeds: 1
  final_episodes: 2
  space:
    learning_rate: {low: 0.001, high: 0.01, log: true}
