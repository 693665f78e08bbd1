format: sewer-ray/experiment
version: 1
title: Two agents on a short pipe
pipe: {length_m: 3}
step_years: 2
decisions: 20
discount: 0.9
training: {steps: 2048, environments: 16, steps_per_update: 512, minibatch: 128, hidden: [4]}
agents:
  first: {model: model.yaml, prognosis: gompertz}
  second: {model: gompertz, seed: 3, training: {preset: paper, epochs: 1}}
baselines: [cbm, tuned-cbm]
evaluation: {model: gompertz, ages: [0, 50], episodes: 20, gap_models: [model.yaml]}
resources: {runners: 0, evaluators: 1}
