format: sewer-ray/model
version: 1
name: all (exponential)
description: Fitted to 160 worst grades of 160 pipes in records.csv, on the scale 1,2,3,4,5 from best
  to worst.
family: exponential
initial: [0.956706762818331, 1.09606157203574e-06, 0.041247831709917575, 0.0020442948395547095, 1.457062461935277e-08,
  0.0]
hazards:
  1-2: {rate: 0.014720240408012671}
  2-3: {rate: 0.01018117354968079}
  3-4: {rate: 0.009073882790879133}
  4-5: {rate: 0.03968734792532563}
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
    initial: [0.9087259881160773, 3.787324388658535e-06, 0.0874020488389064, 0.003867557394079456, 6.183265482137718e-07,
      0.0]
    hazards:
      1-2: {shape: 6.738587522095076, scale: 22.130697372901892}
      2-3: {shape: 11.988766291950215, scale: 66.02813551053586}
      3-4: {shape: 2.0958592367296625, scale: 94.85038332944066}
      4-5: {shape: 2.1898824232628233, scale: 42.67031085034888}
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
    initial: [0.9560590791458199, 0.0009413291517054943, 0.04166609443045688, 0.0013331090779587754, 3.8819405902506147e-07,
      0.0]
    hazards:
      1-2: {rate: 0.07226127454445827}
      2-3: {rate: 0.000909255335500621}
      3-4: {rate: 0.025137467517910822}
      4-5: {rate: 0.046047642728508524}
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
