format: sewer-ray/model
version: 2
name: all (weibull)
description: Fitted to 160 worst grades of 160 pipes in records.csv, on the scale 1,2,3,4,5 from best
  to worst.
family: weibull
initial: [0.95331618739587, 7.332715023659896e-05, 0.04441531968362338, 0.0021950298043243634, 1.3596594561018022e-07,
  0.0]
hazards:
  1-2: {family: weibull, shape: 0.7275377027489437, scale: 247.23778333562475}
  2-3: {family: weibull, shape: 11.613743908196579, scale: 30.63168227457202}
  3-4: {family: weibull, shape: 0.8145133504892074, scale: 194.99062008282814}
  4-5: {family: weibull, shape: 1.2765929501314968, scale: 30.408942462313625}
  1-F: {family: weibull, shape: 4.1e-06, scale: 46.0}
  2-F: {family: weibull, shape: 0.00027, scale: 46.0}
  3-F: {family: weibull, shape: 3.0e-05, scale: 47.0}
  4-F: {family: weibull, shape: 0.0011, scale: 45.0}
  5-F: {family: weibull, shape: 1.7, scale: 59.0}
last_observed_age: 80.0
failure_from: weibull
segment_m: 1.0
scaling:
  length_exponent: 0.9063119717741059
  typical_length_m: 38.0
  longest_m: 103.36
  covariates:
    material:
      kind: category
      typical: concrete
      factors: {concrete: 1.0, PVC: 1.1786859151060363, clay: 1.0}
cautions: ['The records cannot determine exactly how fast defects go from severity 1 to 2, 2 to 3, 3 to
    4. That matters more for pipes older than those inspected.']
