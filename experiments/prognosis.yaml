# Does it help an agent to see S(age)? The pairs differ in that input alone.
format: sewer-ray/experiment
version: 1
title: With and without the prognosis
seeds: 6
baselines: [rm]
evaluation: {objective: lifecycle, ages: [0]}
cases:
  gompertz:
    agents:
      informed: {model: gompertz}
      uninformed: {model: gompertz, prognosis: none}
    evaluation: {model: gompertz, gap_models: [weibull]}
  weibull:
    agents:
      informed: {model: weibull}
      uninformed: {model: weibull, prognosis: none}
    evaluation: {model: weibull}
