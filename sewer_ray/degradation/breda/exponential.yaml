format: sewer-ray/model
version: 2
name: exponential
description: >-
  Breda's concrete pipes for mixed and waste water (cohort CMW), with the parameters in the
  appendix of Jimenez-Roa et al., PHM Europe 2024.
family: exponential
initial: [0.989, 1.26e-17, 3.70e-23, 0.0111, 2.11e-22, 3.87e-22]
hazards:
  1-2: {family: exponential, rate: 2.4e-02}
  2-3: {family: exponential, rate: 9.4e-03}
  3-4: {family: exponential, rate: 5.7e-03}
  4-5: {family: exponential, rate: 1.8e-02}
  1-F: {family: exponential, rate: 3.0e-18}
  2-F: {family: exponential, rate: 6.0e-04}
  3-F: {family: exponential, rate: 1.0e-18}
  4-F: {family: exponential, rate: 1.0e-18}
  5-F: {family: exponential, rate: 1.0e-18}
