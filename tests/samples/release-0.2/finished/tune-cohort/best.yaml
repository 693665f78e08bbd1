format: sewer-ray/experiment
version: 1
training:
  environments: 16
  steps_per_update: 512
  minibatch: 128
  hidden: [4]
  learning_rate: 0.005621655351054245
