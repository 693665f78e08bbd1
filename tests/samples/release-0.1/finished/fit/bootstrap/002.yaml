format: sewer-ray/model
version: 1
name: all (exponential)
description: Fitted to 160 worst grades of 160 pipes in records.csv, on the scale 1,2,3,4,5 from best
  to worst.
family: exponential
initial: [0.9636232865483296, 1.1035305516136092e-06, 0.034720551125279525, 0.0016550441198763313, 1.4675963135664473e-08,
  0.0]
hazards:
  1-2: {rate: 0.012125243190392364}
  2-3: {rate: 0.015174723601979896}
  3-4: {rate: 0.009396028349351429}
  4-5: {rate: 0.04738954228532982}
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
    initial: [0.9176611971511147, 3.817029110614238e-06, 0.08182341946594016, 0.0005109450785510382, 6.212752835865662e-07,
      0.0]
    hazards:
      1-2: {shape: 6.663242788368133, scale: 21.8673603458634}
      2-3: {shape: 11.001482041681523, scale: 69.32813582171535}
      3-4: {shape: 1.7265445560467403, scale: 84.24634499865026}
      4-5: {shape: 3.0633693074271893, scale: 46.42026242874799}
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
    initial: [0.9537047227456111, 0.0009353207501556721, 0.04330456477467856, 0.002055005798328551, 3.8593122620742457e-07,
      0.0]
    hazards:
      1-2: {rate: 0.07109268367582743}
      2-3: {rate: 0.0015772474359232707}
      3-4: {rate: 0.026373091615513895}
      4-5: {rate: 0.039884059045453245}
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
