format: sewer-ray/experiment
version: 1
title: A small stored run
pipe: {length_m: 10}
step_years: 5
decisions: 30
discount: 0.95
training: {steps: 80000, environments: 64, steps_per_update: 1024, minibatch: 256, hidden: [8]}
agents:
  agent: {model: weibull}
baselines: [rm]
evaluation: {model: weibull, ages: [50], episodes: 10}
