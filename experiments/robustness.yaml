# How far is each policy from the optimum when another model is the true one?
format: sewer-ray/experiment
version: 1
title: Policies under the wrong model
agents:
  agent-e: {model: exponential}
  agent-g: {model: gompertz}
  agent-w: {model: weibull}
  robust: {model: [exponential, gompertz, weibull], prognosis: weibull}
# With gap_models, the tuned baselines aim at their worst gap too.
baselines: [cbm, schm, rm, tuned-cbm, tuned-schm, tuned-rule]
evaluation:
  model: weibull
  objective: lifecycle
  ages: [0]
  episodes: 500
  gap_models: [exponential, gompertz, weibull]
