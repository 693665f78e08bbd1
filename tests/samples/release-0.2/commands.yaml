# Release 0.2 ran each command in a copy of inputs/, with `--out NAME --json` added.
#
#   finished/NAME     its folder, less report.html, which is rebuilt from the rest
#   interrupted/NAME  its folder just after `stopped_after` was written, as a kill would leave it.
#                     Checkpoints were taken at every step, to keep the runs short.
#   printed.json      the fields that it printed
#   flags.json        every command's flags
#   python.json       every public function's keywords, and the attributes of its result
#
# `other` is a change of settings that the folder must refuse. Never change these files.
run:
  command: run seeds.yaml --trust-code
  stopped_after: agents/ours/seed-3/checkpoint.npz
  other: --set seeds=[3,8]
train:
  command: >-
    train --model gompertz --start-from agent-policy.npz --steps 2048 --runners 0
    --set pipe.length_m=3 --set step_years=2 --set discount=0.9 --set training.environments=16
    --set training.steps_per_update=512 --set training.minibatch=128
  stopped_after: checkpoint.npz
  other: --set training.epochs=3
train-stock:
  command: >-
    train --model gompertz --algorithm rllib-ppo --steps 256 --set pipe.length_m=3
    --set training.hidden=[4] --set config.train_batch_size_per_learner=256
    --set config.num_epochs=1
  stopped_after: manifest.json
  other: --set config.num_epochs=2
evaluate:
  command: >-
    evaluate cbm mine.py:cautious --model model.yaml --ages 0,25 --episodes 20
    --set pipe.length_m=3 --set decisions=10 --set step_years=5 --set inspection.fixed=50
  stopped_after: episodes/age-0-from-0000000000.parquet
  other: --set inspection.fixed=60
solve:
  command: >-
    solve --model model.yaml --ages 0,50 --set pipe.length_m=3 --set step_years=2
    --set discount_rate=0.05
  stopped_after: policy.npz
  other: --objective episode
explain:
  command: explain rule-policy.npz --model gompertz --set pipe.length_m=3 --set discount=0.9
  stopped_after: manifest.json
  other: --model weibull
tune:
  command: tune search.yaml
  stopped_after: finals/
  other: --searcher random
tune-cohort:
  command: tune cohort-search.yaml
  stopped_after: trials/
  other: --trials 3
fit:
  command: >-
    fit records.csv --grades 1,2,3,4,5 --covariates material --family weibull --bootstrap 2
    --as-of 2026 --set starts=2
  stopped_after: checkpoint.json
  other: --records segment
predict:
  command: >-
    predict pipes.geojson --model fitted --inspections surveys.csv --grades 1,2,3,4,5 --failed F
    --as-of 2026 --year 2036 --owner owner.yaml
  stopped_after: manifest.json
  other: --year 2037
plan:
  command: >-
    plan pipes.geojson --model fitted --inspections surveys.csv --grades 1,2,3,4,5 --failed F
    --as-of 2026 --owner owner.yaml --years 5 --set runs=3 --set tuning_reaches=8
    --set budget_factors=[2] --set training.steps=2048 --set training.environments=16
    --set training.hidden=[4] --set training.steps_per_update=512 --set training.minibatch=128
    --set resources.runners=0
  stopped_after: stages/decision.json
  other: --budget 70000
plan-with-rival:
  command: >-
    plan pipes.csv --policy mine.py:riskiest_first --as-of 2026 --budget 20000 --years 3
    --set policies=[lookahead] --set runs=3 --set tuning_reaches=4 --set budget_factors=[]
  stopped_after: stages/lookahead.npz
  other: --years 4
benchmark:
  command: >-
    benchmark street-v1 --runs 3 --evaluators 1 --set policies=[cbm,agent] --set bound=false
    --set tuning_reaches=20 --set training.steps=2048 --set training.environments=16
    --set training.hidden=[4] --set training.steps_per_update=512 --set training.minibatch=128
    --set resources.runners=0
  stopped_after: stages/lookahead.npz
  other: --runs 4
