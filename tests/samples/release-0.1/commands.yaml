# Release 0.1 ran each command in a copy of inputs/, with `--out NAME --json` added.
#
#   finished/NAME     its folder, less report.html, which is rebuilt from the rest
#   interrupted/NAME  its folder after Ctrl-C, which came just after `stopped_after`
#                     was written. Checkpoints were taken at every step, to keep the runs short.
#   printed.json      the fields that it printed
#   flags.json        every command's flags
#
# `other` is a change of settings that the folder must refuse. Never change these files.
run:
  command: run experiment.yaml
  stopped_after: agents/second/checkpoint.npz
  other: --set agents.second.seed=4
cases:
  command: run cases.yaml --seed 2
  stopped_after: cases/seen/episodes/age-0-from-0000000000.parquet
  other: --set cases.hidden.inspection.fixed=60
train:
  command: >-
    train --model gompertz --model exponential --prognosis weibull --steps 2048 --runners 0
    --set pipe.length_m=3 --set step_years=2 --set discount=0.9 --set training.environments=16
    --set training.steps_per_update=512 --set training.minibatch=128 --set training.hidden=[4]
  stopped_after: checkpoint.npz
  other: --set training.epochs=3
evaluate:
  command: >-
    evaluate cbm agent-policy.npz rule-policy.npz table-policy.npz --model model.yaml --ages 0,25
    --episodes 20 --evaluators 1 --set pipe.length_m=3 --set decisions=10 --set step_years=5
  stopped_after: episodes/age-0-from-0000000000.parquet
  other: --seed 1
evaluate-exact:
  command: >-
    evaluate rm schm --model gompertz --exact --objective lifecycle --ages 10
    --set pipe.length_m=3 --set step_years=2 --set discount=0.9
  stopped_after: manifest.json
  other: --set costs.failure=5000
solve:
  command: solve --model model.yaml --ages 0,50 --set pipe.length_m=3 --set step_years=2 --set discount=0.9
  stopped_after: policy.npz
  other: --objective episode
explain:
  command: explain rule-policy.npz --model gompertz --set pipe.length_m=3 --set discount=0.9
  stopped_after: manifest.json
  other: --model weibull
tune:
  command: tune search.yaml
  stopped_after: trials/
  other: --set tune.episodes=12
fit:
  command: >-
    fit records.csv --grades 1,2,3,4,5 --by material --family exponential --family weibull
    --bootstrap 2 --as-of 2026 --set starts=2 --set min_cohort_pipes=50
  stopped_after: checkpoint.json
  other: --records segment
plan:
  command: >-
    plan pipes.geojson --inspections surveys.csv --grades 1,2,3,4,5 --failed F --as-of 2026
    --budget 50000 --years 4 --set runs=3 --set tuning_reaches=8 --set budget_factors=[2]
    --set training.steps=2048 --set training.environments=16 --set training.steps_per_update=512
    --set training.minibatch=128 --set training.hidden=[4]
    --set resources.runners=0 --set resources.evaluators=1
  stopped_after: stages/tuned-rule.npz
  other: --budget 60000
plan-in-view:
  command: >-
    plan pipes.csv --model fitted.yaml --as-of 2026 --budget 20000 --years 3 --set inspection=null
    --set policies=[rm,agent] --set runs=3 --set tuning_reaches=4 --set budget_factors=[]
    --set training.steps=2048 --set training.environments=16 --set training.steps_per_update=512
    --set training.minibatch=128 --set training.hidden=[4]
    --set resources.runners=0 --set resources.evaluators=1
  stopped_after: agent/checkpoint.npz
  other: --model gompertz
plan-with-policy:
  command: >-
    plan pipes.csv --policy shared-policy.npz --as-of 2026 --budget 20000 --years 3
    --set policies=[agent] --set runs=3 --set tuning_reaches=4 --set budget_factors=[]
    --set bound=false --set resources.evaluators=1
  stopped_after: policy.npz
  other: --years 4
