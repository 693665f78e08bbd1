# The paper's two agents and one that knows the true model, all tested on Weibull pipes.
format: sewer-ray/experiment
version: 1
title: Agents and heuristics on Breda's pipe
training: {preset: fast, steps: 5000000}
agents:
  agent-e: {model: exponential}
  agent-g: {model: gompertz}
  agent-w: {model: weibull, runners: 1}  # One pipe is too quick to need a worker. This shows one.
evaluation: {model: weibull}
