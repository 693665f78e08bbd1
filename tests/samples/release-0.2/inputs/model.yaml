format: sewer-ray/model
version: 2
name: weibull
description: Breda's concrete pipes for mixed and waste water (cohort CMW), with the parameters in the
  appendix of Jimenez-Roa et al., PHM Europe 2024.
family: weibull
initial: [0.923, 0.0259, 0.031, 0.0113, 0.00207, 0.0064]
hazards:
  1-2: {family: weibull, shape: 1.3, scale: 44.0}
  2-3: {family: weibull, shape: 2.9, scale: 77.0}
  3-4: {family: weibull, shape: 3.5, scale: 81.0}
  4-5: {family: weibull, shape: 7.0, scale: 55.0}
  1-F: {family: weibull, shape: 4.1e-06, scale: 46.0}
  2-F: {family: weibull, shape: 0.00027, scale: 46.0}
  3-F: {family: weibull, shape: 3.0e-05, scale: 47.0}
  4-F: {family: weibull, shape: 0.0011, scale: 45.0}
  5-F: {family: weibull, shape: 1.7, scale: 59.0}
