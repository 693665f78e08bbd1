title: One agent on two seeds
pipe: {length_m: 3}
step_years: 2
decisions: 20
discount_rate: 0.05
seeds: [3, 7]
training: {steps: 1024, environments: 16, steps_per_update: 512, minibatch: 128, hidden: [4]}
agents:
  ours: {model: model.yaml, prognosis: none}
baselines: [cbm, "mine.py:cautious"]
evaluation: {model: gompertz, ages: [0], episodes: 20}
resources: {runners: 0}
