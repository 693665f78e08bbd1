format: sewer-ray/model
version: 2
name: typical
description: Fitted to the worst grades of 4,817 pipes in one German town (Fidaeic/sewer-pred on GitHub),
  with new pipes sound. The failure rates are Breda's, scaled to 6 collapses a year for each 1,000 km
  of that town.
family: weibull
initial: [1.0, 0.0, 0.0, 0.0, 0.0, 0.0]
hazards:
  1-2: {family: weibull, shape: 1.45, scale: 361.0}
  2-3: {family: weibull, shape: 1.15, scale: 24.1}
  3-4: {family: weibull, shape: 1.95, scale: 36.6}
  4-5: {family: weibull, shape: 0.465, scale: 4.34}
  1-F: {family: weibull, shape: 4.45e-07, scale: 46.0}
  2-F: {family: weibull, shape: 2.93e-05, scale: 46.0}
  3-F: {family: weibull, shape: 3.26e-06, scale: 47.0}
  4-F: {family: weibull, shape: 0.000119, scale: 45.0}
  5-F: {family: weibull, shape: 1.7, scale: 218.0}
last_observed_age: 74.0
segment_m: 1.0
scaling: {length_exponent: 0.2, typical_length_m: 34.0, longest_m: 175.27}
