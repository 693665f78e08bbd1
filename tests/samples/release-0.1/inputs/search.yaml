pipe: {length_m: 3}
step_years: 2
decisions: 20
discount: 0.9
training: {environments: 16, steps_per_update: 512, minibatch: 128, hidden: [4]}
resources: {evaluators: 1}
tune:
  trials: 4
  min_steps: 512
  max_steps: 1024
  reduction: 2
  episodes: 10
  finalists: 2
  final_episodes: 20
  space:
    learning_rate: {low: 1.0e-3, high: 1.0e-2, log: true}
    hidden: {choices: [[4], [4, 4]]}
