#!/usr/bin/env bash
# A real Ray head and two workers on one Linux machine, taking `run` and `tune` as jobs, and
# losing a worker in the middle of one. With the argument `cohort`, the job is instead one cohort
# agent, which samples on both workers and loses one.
#
# Each node has its own network, processes and scratch folder, and only the head sees the
# experiment and the results. Nothing has a route out, and every process ends with this script.
# Needs `make install`, iproute2, and root or user namespaces.
set -euo pipefail

if [[ ${1:-} != --inside ]]; then
  work=$(mktemp -d /tmp/nodes.XXXX) # Short, because Ray puts Unix sockets below it.
  trap 'rm -rf "$work"' EXIT
  unshare --map-root-user --net --mount --pid --fork --kill-child --mount-proc \
    "$0" --inside "$work" "$@"
  exit
fi

work=$2
checkout=$(cd "$(dirname "$0")/.." && pwd)
head=10.77.0.1
jobs=http://$head:8265
unset "${!RAY_@}" http_proxy HTTP_PROXY
export PATH=$checkout/.venv/bin:$PATH HOME=$work/home RAY_AUTH_MODE=token
export RAY_TMPDIR=$work/scratch TMPDIR=$work/scratch RAY_worker_niceness=0 PYTHONUNBUFFERED=1
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled
export RAY_DASHBOARD_STARTUP_TIMEOUT_S=300 RAY_DASHBOARD_SUBPROCESS_MODULE_WAIT_READY_TIMEOUT=300
mkdir "$HOME" "$work"/{scratch,head-only,laptop}
echo '{}' >"$HOME/ray_bootstrap_config.yaml" # Or Ray asks which cloud it is on.
ray get-auth-token --generate >/dev/null 2>&1

fail() {
  echo "FAILED: $*" >&2
  tail -n 20 "$work"/*.log >&2
  exit 1
}

# start_node NUMBER RAY_START_OPTION…
start_node() {
  local number=$1 hidden=("$work/scratch" "$work/laptop")
  shift
  ((number == 1)) || hidden+=("$work/head-only")
  ip netns add "node$number"
  ip link add name "link$number" type veth peer name eth0 netns "node$number"
  ip link set dev "link$number" master switch up
  ip -n "node$number" address add "10.77.0.$number/24" dev eth0
  ip -n "node$number" link set dev eth0 up
  ip -n "node$number" link set dev lo up
  nsenter --net="/run/netns/node$number" unshare --uts --mount --pid --kill-child --mount-proc \
    bash -ec 'hostname "$1"; for folder in $2; do mount -t tmpfs tmpfs "$folder"; done; "${@:3}"; :' \
    node "node$number" "${hidden[*]}" \
    ray start --block --node-ip-address="10.77.0.$number" --object-store-memory=100000000 "$@" \
    >"$work/node$number.log" 2>&1 &
  node_process[number]=$!
  disown # Or the shell reports its death.
  until grep -qs "Ray runtime started" "$work/node$number.log"; do
    kill -0 $! || fail "node $number did not start"
    sleep 1
  done
}

# This shell is the laptop: it is on the nodes' network and runs no Ray of its own.
cd /
mount -t tmpfs tmpfs /run
printf '127.0.0.1 localhost\n10.77.0.1 node1\n10.77.0.2 node2\n10.77.0.3 node3\n' >"$work/hosts"
mount --bind "$work/hosts" /etc/hosts
ip link set dev lo up
ip link add name switch type bridge
ip address add 10.77.0.254/24 dev switch
ip link set dev switch up

echo "Starting a head without CPUs, and two workers with one each."
start_node 1 --head --num-cpus=0 --dashboard-host=$head
start_node 2 --address=$head:6379 --num-cpus=1
start_node 3 --address=$head:6379 --num-cpus=1

if [[ ${3:-} == cohort ]]; then
  cat >"$work/head-only/cohort.py" <<'PYTHON'
import sys
import time
from pathlib import Path

import numpy as np

import sewer_ray

given = {"scenario": "network-v2", "steps": 1_000_000, "settings": {"price": 2}}
shares = []


def lose_a_node(metrics):
    shares.append(metrics["remote_share"])
    if shares.count(1) == 2 and not Path("lost").exists():
        Path("sampling").touch()
        while not Path("lost").exists():
            time.sleep(0.1)


calm = sewer_ray.train(**given, runners=0)
stormy = sewer_ray.train(**given, runners=2, callback=lose_a_node)
before, after = (each.policy.to_parts()[1] for each in (calm, stormy))
checks = {
    f"One agent sampled on both worker nodes. {stormy.ran_on}": stormy.ran_on.nodes == 3,
    f"After the loss, a worker sampled {shares[-1]:.0%} of each batch": shares[-1] == 0.5,
    "Workers and the loss changed no bit": all(np.array_equal(before[k], after[k]) for k in before),
}
for claim, holds in checks.items():
    print("ok    " if holds else "FAILED", claim)
sys.exit(not all(checks.values()))
PYTHON
  ray job submit --address $jobs -- sh -c "cd $work/head-only && python cohort.py" &
  job=$!
  until [[ -e $work/head-only/sampling ]]; do
    kill -0 $job || fail "the training ended before both workers had sampled"
    sleep 0.2
  done
  kill -KILL "${node_process[3]}"
  touch "$work/head-only/lost"
  wait $job || fail "the agent did not outlive the node"
  exit
fi

echo "A job with another token is refused."
RAY_AUTH_TOKEN=another ray job submit --address $jobs -- true >"$work/token.log" 2>&1 &&
  fail "it was accepted"
grep -qi "authentication" "$work/token.log" || fail "it failed for another reason"

echo "run: from a folder on the head, with a model file that the workers cannot see."
cp "$checkout/sewer_ray/degradation/breda/gompertz.yaml" "$work/head-only/town.yaml"
cat >"$work/head-only/study.yaml" <<'YAML'
training: {steps: 262144, environments: 512, steps_per_update: 16384}
agents: {agent: {model: town.yaml}}
evaluation: {model: town.yaml, episodes: 20000, ages: [25], exact: false}
YAML
ray job submit --address $jobs -- \
  sh -c "cd $work/head-only && sewer-ray run study.yaml --runners 2 --out run"

echo "tune: from a folder that the laptop uploads."
cat >"$work/laptop/search.yaml" <<'YAML'
training: {environments: 64, steps_per_update: 2048, minibatch: 512}
tune:
  min_steps: 16384
  max_steps: 65536
  finalists: 2
  final_seeds: 1
  space: {learning_rate: {low: 1.0e-4, high: 1.0e-2, log: true}}
YAML
ray job submit --address $jobs --working-dir "$work/laptop" -- \
  sewer-ray tune search.yaml --trials 16 --address auto --out "$work/head-only/tune"

echo "run: four agents side by side, and then again while a worker node dies."
cat >"$work/head-only/seeds.yaml" <<'YAML'
pipe: {length_m: 10}
seeds: 4
training: {steps: 2000000}
agents: {agent: {model: town.yaml}}
evaluation: {model: town.yaml, ages: [25]}
YAML
over_seeds() {
  ray job submit --address $jobs -- sh -c "cd $work/head-only && sewer-ray run seeds.yaml --out $1"
}
over_seeds calm
over_seeds stormy >"$work/stormy.log" 2>&1 &
job=$!
# Two agents that have reported and not finished are one on each node.
under_way() {
  local agent count=0
  for agent in "$work"/head-only/stormy/agents/agent/seed-*; do
    [[ -d $agent/tensorboard && ! -e $agent/policy.npz ]] && count=$((count + 1))
  done
  ((count >= 2))
}
until under_way; do
  kill -0 $job || fail "the run ended before a node could be killed"
  sleep 0.1
done
kill -KILL "${node_process[3]}"
wait $job || fail "the run did not outlive the node"
grep "lost its process" "$work/stormy.log" || fail "no agent was on the node that died"

python - $jobs "$work/head-only" <<'PYTHON'
import json
import sys
from pathlib import Path

from ray.util.state import list_actors, list_nodes, list_tasks

address, out = sys.argv[1], Path(sys.argv[2])
run, tune, calm, stormy = (
    json.loads((out / job / "results.json").read_text()) for job in ("run", "tune", "calm", "stormy")
)
nodes = {node.node_id: node.node_ip for node in list_nodes(address)}
actors = list_actors(address)
tasks = list_tasks(address, filters=[("name", "=", "train_agent")])
used = {
    "Agents": {task.node_id for task in tasks},
    "Rollout workers": {a.node_id for a in actors if a.class_name == "ArrayRunner"},
    "Evaluators": {a.node_id for a in actors if a.class_name == "Evaluator"},
    "Finished trials": {trial["node"] for trial in tune["table"]},
}
checks = {}
for kind, ids in used.items():
    places = sorted(nodes[node] for node in ids if node)
    checks[f"{kind} ran on {' and '.join(places)}"] = places == ["10.77.0.2", "10.77.0.3"]
share = run["training"]["agent"]["curve"][-1]["remote_share"]
checks[f"Rollout workers sampled {share:.0%} of the last batch"] = share == 1
checks[f"{tune['trials']} trials had {tune['errors']} errors"] = not tune["errors"]
policies = {
    job: [file.read_bytes() for file in sorted((out / job).glob("agents/*/*/policy.npz"))]
    for job in ("calm", "stormy")
}
same = len(policies["calm"]) == 4 and policies["calm"] == policies["stormy"]
checks["Losing a node changed no byte of the four policies"] = same
scores = ("results", "differences", "gaps", "over_seeds")
checks["Losing a node changed no score"] = all(calm[key] == stormy[key] for key in scores)
checks["No actor outlived its job"] = all(actor.state == "DEAD" for actor in actors)
for claim, holds in checks.items():
    print("ok    " if holds else "FAILED", claim)
sys.exit(not all(checks.values()))
PYTHON
