# The winner of one tune-paper search beside the paper's hyper-parameters, on seeds that it never saw.
format: sewer-ray/experiment
version: 1
title: Searched and published hyper-parameters at equal steps
seeds: [1, 2, 3]
training: {preset: paper, steps: 384000}
agents:
  winner:
    model: gompertz
    training:
      activation: tanh
      entropy: 0.000494522
      epochs: 60
      gamma: 0.995246
      hidden: [32, 32]
      learning_rate: 0.00012848
      minibatch: 211
      steps_per_update: 413
  paper: {model: gompertz}
baselines: [cbm, rm]
evaluation: {model: gompertz, objective: lifecycle, ages: [0]}
