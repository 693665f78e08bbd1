format: sewer-ray/model
version: 2
name: all (exponential)
description: Fitted to 400 worst grades of 325 pipes in the table, on the scale 1,2,3,4,5 from best to
  worst.
family: exponential
initial: [0.9914395183110745, 1.8893483235000266e-07, 1.509960378198531e-08, 0.00856021848356372, 4.407132183276539e-08,
  1.509960378198531e-08]
hazards:
  1-2: {family: exponential, rate: 0.02362411272516073}
  2-3: {family: exponential, rate: 0.010055043977436898}
  3-4: {family: exponential, rate: 0.007309055149282233}
  4-5: {family: exponential, rate: 0.025516653546339623}
  1-F: {family: exponential, rate: 1.3073285768380031e-08}
  2-F: {family: exponential, rate: 0.0008422567499021949}
  3-F: {family: exponential, rate: 1.0776828119384564e-07}
  4-F: {family: exponential, rate: 1.221210590141603e-07}
  5-F: {family: exponential, rate: 1.915296189575155e-07}
last_observed_age: 70.0
segment_m: 1.0
scaling:
  length_exponent: 0.24368290091863049
  typical_length_m: 39.0
  longest_m: 251.77
  covariates:
    material:
      kind: category
      typical: concrete
      factors: {concrete: 1.0, clay: 0.5966027067368914, pvc: 0.27038876722148697}
    depth: {kind: number, per_unit: 0.16768682987324546, typical: 2.87, lowest: 1.01, highest: 4.99}
cautions: [The records cannot determine exactly how fast defects lead to failure. That matters more for
    pipes older than those inspected.]
