# What is it worth to see the pipe? Cost and survey interval against the price of a survey.
format: sewer-ray/experiment
version: 1
title: When to inspect
inspection: {fixed: 100, per_m: 3}
baselines: [periodic, never-survey]
evaluation: {objective: lifecycle, ages: [0], episodes: 6000}
cases:
  gompertz-free:
    inspection: {fixed: 0, per_m: 0}
    agents: {agent: {model: gompertz}}
    evaluation: {model: gompertz}
  gompertz-default:
    agents: {agent: {model: gompertz}}
    evaluation: {model: gompertz}
  gompertz-dear:
    inspection: {fixed: 400, per_m: 12}
    agents: {agent: {model: gompertz}}
    evaluation: {model: gompertz}
  weibull-free:
    inspection: {fixed: 0, per_m: 0}
    agents: {agent: {model: weibull}}
    evaluation: {model: weibull}
  weibull-default:
    agents: {agent: {model: weibull}}
    evaluation: {model: weibull}
  weibull-dear:
    inspection: {fixed: 400, per_m: 12}
    agents: {agent: {model: weibull}}
    evaluation: {model: weibull}
