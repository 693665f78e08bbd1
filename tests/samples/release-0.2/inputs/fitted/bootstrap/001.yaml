format: sewer-ray/model
version: 2
name: all (weibull)
description: Fitted to 160 worst grades of 160 pipes in records.csv, on the scale 1,2,3,4,5 from best
  to worst.
family: weibull
initial: [0.9599413425966338, 7.39281661510714e-05, 0.03685472642867812, 0.003129866091380216, 1.367171569143211e-07,
  0.0]
hazards:
  1-2: {family: weibull, shape: 0.2, scale: 6592.5246906401835}
  2-3: {family: weibull, shape: 12.586819195139977, scale: 32.307142829844715}
  3-4: {family: weibull, shape: 1.1579885586979923, scale: 144.11418584040854}
  4-5: {family: weibull, shape: 1.7192303639858004, scale: 45.110493839648406}
  1-F: {family: weibull, shape: 4.1e-06, scale: 46.0}
  2-F: {family: weibull, shape: 0.00027, scale: 46.0}
  3-F: {family: weibull, shape: 3.0e-05, scale: 47.0}
  4-F: {family: weibull, shape: 0.0011, scale: 45.0}
  5-F: {family: weibull, shape: 1.7, scale: 59.0}
last_observed_age: 80.0
failure_from: weibull
segment_m: 1.0
scaling:
  length_exponent: 1.2983650544072378
  typical_length_m: 38.0
  longest_m: 103.36
  covariates:
    material:
      kind: category
      typical: concrete
      factors: {concrete: 1.0, PVC: 1.0966383917801688, clay: 1.0}
cautions: ['The records cannot determine exactly how fast defects go from severity 1 to 2, 2 to 3, 3 to
    4. That matters more for pipes older than those inspected.']
