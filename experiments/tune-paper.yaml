# The paper's search space, on its own PPO.
format: sewer-ray/experiment
version: 1
training: {preset: paper}
tune:
  model: gompertz
  searcher: tpe
  trials: 500
  min_steps: 6000
  max_steps: 384000
  space:
    learning_rate: {low: 1.0e-5, high: 1.0e-2, log: true}
    gamma: {low: 0.8, high: 0.9999}
    entropy: {low: 1.0e-4, high: 1.0e-2, log: true}
    steps_per_update: {low: 250, high: 3000}
    minibatch: {low: 16, high: 256}
    activation: {choices: [tanh, relu, sigmoid]}
    hidden: {choices: [[16, 16], [32, 32], [64, 64], [32, 32, 32]]}
    epochs: {low: 5, high: 100}
