format: sewer-ray/model
version: 1
name: all (gompertz)
description: Fitted to 1,200 worst grades of 1,200 pipes in inspections.csv, on the scale 1,2,3,4,5 from
  best to worst.
family: gompertz
initial: [0.9600682002656236, 1.4621819243588154e-08, 0.038590076729860624, 0.0012370935709063162, 0.00010461481179036128,
  0.0]
hazards:
  1-2: {alpha: 0.14357208680569608, beta: 0.09091538092700792}
  2-3: {alpha: 0.015041120183485822, beta: 0.05586216107862158}
  3-4: {alpha: 5.692255700183375, beta: 0.0018758631311677524}
  4-5: {alpha: 0.7202149131479684, beta: 0.022069797669991537}
  1-F: {shape: 4.1e-06, scale: 46.0}
  2-F: {shape: 0.00027, scale: 46.0}
  3-F: {shape: 3.0e-05, scale: 47.0}
  4-F: {shape: 0.0011, scale: 45.0}
  5-F: {shape: 1.7, scale: 59.0}
last_observed_age: 88.0
failure_from: weibull
segment_m: 1.0
cautions: ['The records cannot determine: 1-2 alpha, 1-2 beta, 2-3 alpha, 2-3 beta, 3-4 alpha, 3-4 beta,
    4-5 alpha.']
cohorts:
  concrete:
    name: concrete (weibull)
    description: Fitted to 865 worst grades of 865 pipes in inspections.csv, on the scale 1,2,3,4,5 from
      best to worst.
    family: weibull
    initial: [0.959920680488532, 1.4619572520371105e-08, 0.04007927565275046, 1.4619572520371105e-08,
      1.4619572520371105e-08, 0.0]
    hazards:
      1-2: {shape: 2.807822142748724, scale: 3.357711684784374}
      2-3: {shape: 3.876005870164333, scale: 69.92919807932182}
      3-4: {shape: 0.885229818648418, scale: 100.47946454453515}
      4-5: {shape: 1.5637890896515094, scale: 39.09399297819926}
      1-F: {shape: 4.1e-06, scale: 46.0}
      2-F: {shape: 0.00027, scale: 46.0}
      3-F: {shape: 3.0e-05, scale: 47.0}
      4-F: {shape: 0.0011, scale: 45.0}
      5-F: {shape: 1.7, scale: 59.0}
    last_observed_age: 80.0
    failure_from: weibull
    segment_m: 1.0
    cautions: ['The records cannot determine: 1-2 shape, 1-2 scale.']
  PVC:
    name: PVC (exponential)
    description: Fitted to 324 worst grades of 324 pipes in inspections.csv, on the scale 1,2,3,4,5 from
      best to worst.
    family: exponential
    initial: [0.9623474310756289, 9.525796814822103e-08, 0.03583255829215958, 0.0018199007024686381, 1.4671774803308569e-08,
      0.0]
    hazards:
      1-2: {rate: 0.013416576208632907}
      2-3: {rate: 0.00553073484052972}
      3-4: {rate: 0.01142622873024894}
      4-5: {rate: 0.027453551910605504}
      1-F: {shape: 4.1e-06, scale: 46.0}
      2-F: {shape: 0.00027, scale: 46.0}
      3-F: {shape: 3.0e-05, scale: 47.0}
      4-F: {shape: 0.0011, scale: 45.0}
      5-F: {shape: 1.7, scale: 59.0}
    last_observed_age: 49.0
    failure_from: weibull
    segment_m: 1.0
