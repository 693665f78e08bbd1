title: A hidden pipe and one in view
pipe: {length_m: 3}
step_years: 2
decisions: 20
discount: 0.9
training: {steps: 1024, environments: 16, steps_per_update: 512, minibatch: 128, hidden: [4]}
agents: {agent: {model: gompertz}}
evaluation: {model: gompertz, objective: lifecycle, ages: [0], episodes: 20}
resources: {runners: 0, evaluators: 1}
cases:
  hidden: {inspection: {fixed: 50}, baselines: [periodic, never-survey]}
  seen: {baselines: [rm, tuned-schm]}
