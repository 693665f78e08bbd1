# The winner of one tune-paper search beside the paper's hyper-parameters, on seeds that it never saw.
format: sewer-ray/experiment
version: 1
title: Searched and published hyper-parameters at equal steps
training: {preset: paper, steps: 384000}
agents:
  winner-1:
    model: gompertz
    seed: 1
    training: &winner
      learning_rate: 0.000478554
      gamma: 0.968909
      entropy: 0.00114623
      steps_per_update: 792
      minibatch: 235
      activation: sigmoid
      hidden: [32, 32]
      epochs: 70
  winner-2: {model: gompertz, seed: 2, training: *winner}
  winner-3: {model: gompertz, seed: 3, training: *winner}
  paper-1: {model: gompertz, seed: 1}
  paper-2: {model: gompertz, seed: 2}
  paper-3: {model: gompertz, seed: 3}
baselines: [cbm, rm]
evaluation: {model: gompertz, objective: lifecycle, ages: [0]}
