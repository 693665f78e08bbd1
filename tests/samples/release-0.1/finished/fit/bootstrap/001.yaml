format: sewer-ray/model
version: 1
name: all (exponential)
description: Fitted to 160 worst grades of 160 pipes in records.csv, on the scale 1,2,3,4,5 from best
  to worst.
family: exponential
initial: [0.9579698651360281, 1.0970494909427864e-06, 0.03997526824482804, 0.002053754979791204, 1.4589861642066797e-08,
  0.0]
hazards:
  1-2: {rate: 0.010187696388319442}
  2-3: {rate: 0.016026386994078944}
  3-4: {rate: 0.00948010640745616}
  4-5: {rate: 0.039926840953989406}
  1-F: {shape: 4.1e-06, scale: 46.0}
  2-F: {shape: 0.00027, scale: 46.0}
  3-F: {shape: 3.0e-05, scale: 47.0}
  4-F: {shape: 0.0011, scale: 45.0}
  5-F: {shape: 1.7, scale: 59.0}
last_observed_age: 80.0
failure_from: weibull
segment_m: 1.0
cautions: ['The records cannot determine: 1-2 rate, 2-3 rate.']
cohorts:
  concrete:
    name: concrete (weibull)
    description: Fitted to 107 worst grades of 107 pipes in records.csv, on the scale 1,2,3,4,5 from best
      to worst.
    family: weibull
    initial: [0.9191598780506387, 3.830812569335789e-06, 0.07705025142603941, 0.003785416731458579, 6.22979294051036e-07,
      0.0]
    hazards:
      1-2: {shape: 6.750352396998669, scale: 22.170289814993154}
      2-3: {shape: 15.0, scale: 68.84950149845527}
      3-4: {shape: 2.434887755754493, scale: 76.427387141789}
      4-5: {shape: 2.9791259026100523, scale: 53.08205902974749}
      1-F: {shape: 4.1e-06, scale: 46.0}
      2-F: {shape: 0.00027, scale: 46.0}
      3-F: {shape: 3.0e-05, scale: 47.0}
      4-F: {shape: 0.0011, scale: 45.0}
      5-F: {shape: 1.7, scale: 59.0}
    last_observed_age: 74.0
    failure_from: weibull
    segment_m: 1.0
    cautions: ['The records cannot determine: 1-2 shape, 1-2 scale, 2-3 shape, 3-4 shape.', 'The likelihood
        was still creeping up when the search ended, so it is a little low.']
  PVC:
    name: PVC (exponential)
    description: Fitted to 51 worst grades of 51 pipes in records.csv, on the scale 1,2,3,4,5 from best
      to worst.
    family: exponential
    initial: [0.9491582799134491, 0.0009405757852259774, 0.04812784156619311, 0.0017729215032952661, 3.812318365061085e-07,
      0.0]
    hazards:
      1-2: {rate: 0.07752427414388649}
      2-3: {rate: 0.0006041810945282317}
      3-4: {rate: 0.043399124121456537}
      4-5: {rate: 0.029327050409518347}
      1-F: {shape: 4.1e-06, scale: 46.0}
      2-F: {shape: 0.00027, scale: 46.0}
      3-F: {shape: 3.0e-05, scale: 47.0}
      4-F: {shape: 0.0011, scale: 45.0}
      5-F: {shape: 1.7, scale: 59.0}
    last_observed_age: 43.0
    failure_from: weibull
    segment_m: 1.0
    cautions: ['The records cannot determine: 1-2 rate, 2-3 rate, initial 1, initial 2.', 'The likelihood
        was still creeping up when the search ended, so it is a little low.']
