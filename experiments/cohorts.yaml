# The cohort agent on every whole-life scenario, with the lookahead's help and without it.
format: sewer-ray/experiment
version: 1
title: Cohort agents over five seeds
seeds: 5
agents:
  guided: {}
  unguided: {lookahead: false}
baselines: [lookahead, tuned-rule]
cases:
  network: {scenario: network-v2}
  town: {scenario: town-v2}
  district: {scenario: district-v2}
  noisy: {scenario: noisy-v2}
  street: {scenario: street-v2}
