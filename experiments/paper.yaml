# The paper's protocol as written.
format: sewer-ray/experiment
version: 1
title: The paper's experiment
training: {preset: paper, steps: 5000000}
agents:
  agent-e: {model: exponential}
  agent-g: {model: gompertz}
evaluation: {model: weibull, ages: [0, 25, 50], episodes: 100}
