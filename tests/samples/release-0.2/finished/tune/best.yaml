format: sewer-ray/experiment
version: 1
pipe: {length_m: 3}
step_years: 2
decisions: 20
discount: 0.9
title: The winner of 3 trials
training:
  environments: 16
  steps_per_update: 512
  minibatch: 128
  hidden: [4]
  learning_rate: 0.005026673485035516
agents:
  best: {model: gompertz}
evaluation: {model: weibull}
