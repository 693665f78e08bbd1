#!/usr/bin/env bash
# Installs sewer-ray outside the checkout and runs its main job from an empty folder.
#
#   scripts/outside-install.sh wheel|git
#
# `git` installs the last commit. Set PYTHON to choose the interpreter, and VENV to the absolute
# path of an environment that is emptied first and kept afterwards.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

venv=${VENV:-$scratch/venv}
"${PYTHON:-python3}" -m venv --clear "$venv"
pip=("$venv/bin/pip" --quiet)
case "${1:-}" in
wheel)
    "${pip[@]}" wheel --no-deps --wheel-dir "$scratch/dist" "$checkout"
    source=$(echo "$scratch"/dist/*.whl)
    ;;
git) source="git+file://$checkout" ;;
*) echo "Usage: $0 wheel|git" >&2 && exit 2 ;;
esac
# Only what runs gets compiled, which halves the time.
"${pip[@]}" install --no-compile --constraint "$checkout/constraints.txt" "$source"

mkdir "$scratch/empty" && cd "$scratch/empty"
unset RAY_ADDRESS PYTHONPATH
PATH="$venv/bin:$PATH"
sewer-ray run demo --set training.steps=100000 --set evaluation.exact=false --runners 0 --out demo
sewer-ray example --pipes 100
sewer-ray inventory example/pipes.csv
test -s demo/report.html -a -s example/experiments/demo.yaml
echo "The $1 install works."
