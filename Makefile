PYTHON ?= python3
# On Linux, pip's default torch is a CUDA build of several GB. For the CPU build:
#   make install TORCH_INDEX=https://download.pytorch.org/whl/cpu
TORCH_INDEX ?=
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
# A third process fills the time that tests of faults spend waiting, and those start early.
PYTEST := $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

.PHONY: install demo test drills test-all lint bench

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sewer-ray needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(if $(TORCH_INDEX),$(PIP) --index-url $(TORCH_INDEX) torch)
	$(PIP) --no-compile --editable '.[dev,gis]'
	touch $@

demo: install
	$(BIN)/sewer-ray run experiments/demo.yaml --out runs/demo

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Test processes that find Numba's cache empty would each compile the same kernels.
.venv/compiled: .venv/installed $(shell grep -rl njit sewer_ray --include='*.py')
	$(BIN)/python scripts/compile_kernels.py
	touch $@

test: lint .venv/compiled
	$(PYTEST) -m 'not drill'

drills: .venv/compiled
	$(PYTEST) -m drill

test-all: test drills

bench: install
	$(PIP) --editable '.[bench]'
	$(BIN)/python -m benchmarks
