format: sewer-ray/model
version: 1
name: weibull
description: >-
  Breda's concrete pipes for mixed and waste water (cohort CMW), with the parameters in the
  appendix of Jimenez-Roa et al., PHM Europe 2024.
family: weibull
initial: [0.923, 0.0259, 0.031, 0.0113, 0.00207, 0.0064]
# The appendix prints the shape and scale columns under each other's heading.
hazards:
  1-2: {shape: 1.3e+00, scale: 4.4e+01}
  2-3: {shape: 2.9e+00, scale: 7.7e+01}
  3-4: {shape: 3.5e+00, scale: 8.1e+01}
  4-5: {shape: 7.0e+00, scale: 5.5e+01}
  1-F: {shape: 4.1e-06, scale: 4.6e+01}
  2-F: {shape: 2.7e-04, scale: 4.6e+01}
  3-F: {shape: 3.0e-05, scale: 4.7e+01}
  4-F: {shape: 1.1e-03, scale: 4.5e+01}
  5-F: {shape: 1.7e+00, scale: 5.9e+01}
