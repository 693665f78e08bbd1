format: sewer-ray/model
version: 2
name: gompertz
description: >-
  Breda's concrete pipes for mixed and waste water (cohort CMW), with the parameters in the
  appendix of Jimenez-Roa et al., PHM Europe 2024.
family: gompertz
initial: [0.958, 0.0, 0.04, 0.00161, 2.0e-15, 0.000156]
hazards:
  1-2: {family: gompertz, alpha: 2.3e+00, beta: 8.4e-03}
  2-3: {family: gompertz, alpha: 2.1e-02, beta: 5.5e-02}
  3-4: {family: gompertz, alpha: 3.3e+00, beta: 2.8e-03}
  4-5: {family: gompertz, alpha: 2.4e+00, beta: 8.7e-03}
  1-F: {family: gompertz, alpha: 1.4e-01, beta: 3.1e-04}
  2-F: {family: gompertz, alpha: 8.8e-01, beta: 7.0e-19}
  3-F: {family: gompertz, alpha: 2.2e-03, beta: 4.5e-02}
  4-F: {family: gompertz, alpha: 9.8e-05, beta: 8.6e-03}
  5-F: {family: gompertz, alpha: 7.0e-19, beta: 3.8e-01}
