format: sewer-ray/model
version: 2
name: all (weibull)
description: Fitted to 160 worst grades of 160 pipes in records.csv, on the scale 1,2,3,4,5 from best
  to worst.
family: weibull
initial: [0.9414173963607697, 7.247789996741766e-05, 0.05724333063022241, 0.0012666609159210926, 1.3419311931182975e-07,
  0.0]
hazards:
  1-2: {family: weibull, shape: 0.2109174934092213, scale: 3960.746420852025}
  2-3: {family: weibull, shape: 14.096684054121146, scale: 34.58307894150686}
  3-4: {family: weibull, shape: 0.6983052716885914, scale: 282.7879955147521}
  4-5: {family: weibull, shape: 0.9256428059133485, scale: 22.378782321307757}
  1-F: {family: weibull, shape: 4.1e-06, scale: 46.0}
  2-F: {family: weibull, shape: 0.00027, scale: 46.0}
  3-F: {family: weibull, shape: 3.0e-05, scale: 47.0}
  4-F: {family: weibull, shape: 0.0011, scale: 45.0}
  5-F: {family: weibull, shape: 1.7, scale: 59.0}
last_observed_age: 80.0
failure_from: weibull
segment_m: 1.0
scaling:
  length_exponent: 0.8947960896887751
  typical_length_m: 38.0
  longest_m: 103.36
  covariates:
    material:
      kind: category
      typical: concrete
      factors: {concrete: 1.0, PVC: 0.8828096733747889, clay: 1.0}
cautions: ['The records cannot determine exactly how fast defects go from severity 1 to 2, 2 to 3, 3 to
    4. That matters more for pipes older than those inspected.']
