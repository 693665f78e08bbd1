pipe: {length_m: 3}
step_years: 2
decisions: 20
discount: 0.9
training: {environments: 16, steps_per_update: 512, minibatch: 128, hidden: [4]}
resources: {evaluators: 1}
tune:
  trials: 3
  searcher: tpe
  min_steps: 512
  max_steps: 1024
  reduction: 2
  episodes: 10
  finalists: 2
  final_seeds: 2
  space:
    learning_rate: {low: 0.001, high: 0.01, log: true}
