format: sewer-ray/model
version: 3
name: sample
family: weibull
initial: [1.0, 0.0, 0.0, 0.0, 0.0, 0.0]
hazards:
  1-2: {family: weibull, shape: 1.45, scale: 361.0}
  2-3:
    family: table
    ages: [0.0, 20.0, 60.0]
    rates: [0.01, 0.03, 0.02]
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
batches:
  by: [year, material]
  sd: 0.8
  known:
    1960|clay: -0.300 0.250 4 2 0 1 0 0
    1975|concrete: 0.900 0.400 0 1 0 2 1 0
survey_error: {missed: 0.25, misgraded: 0.2}
grades: ['1', '2', '3', '4', '5']
