# The cohort agent on every whole-life scenario, with the lookahead's help and without it.
format: sewer-ray/experiment
version: 1
title: Cohort agents over five seeds
seeds: 5
agents:
  guided: {}
  unguided:
    lookahead: false
    # With no values to shape them, its costs are larger and come later.
    training: {cost_unit: 0.3, gae_lambda: 0.95, learning_rate: 0.008}
baselines: [lookahead, tuned-rule]
evaluation: {tuning_reaches: 1200}
cases:
  network: {scenario: network-v2}
  town: {scenario: town-v2}
  district: {scenario: district-v2}
  noisy: {scenario: noisy-v2}
  street: {scenario: street-v2}
