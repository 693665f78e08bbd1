# A search around the fast preset.
format: sewer-ray/experiment
version: 1
training: {preset: fast}
tune:
  model: gompertz
  trials: 100
  min_steps: 312500
  max_steps: 5000000
  space:
    learning_rate: {low: 3.0e-4, high: 2.0e-2, log: true}
    entropy: {low: 3.0e-3, high: 2.0e-1, log: true}
    gae_lambda: {low: 0.7, high: 0.99}
    steps_per_update: {choices: [8192, 16384, 32768, 65536]}
    minibatch: {choices: [512, 1024, 2048, 4096]}
    hidden: {choices: [[32, 32], [64, 64], [32, 32, 32]]}
    epochs: {low: 1, high: 4}
