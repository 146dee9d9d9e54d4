PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo test lint bench agents results

demo: $(INSTALLED)
	$(BIN)/uavgym benchmark

test: $(INSTALLED)
	$(BIN)/pytest -n 2

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(INSTALLED) .venv-mobile-env/.installed
	$(BIN)/python benchmarks/stepping.py --mobile-env .venv-mobile-env/bin/python
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/time_to_pass.py
	$(BIN)/python benchmarks/trace_loading.py

# These two write under runs/. They refuse to replace an earlier run's agents.
agents: $(INSTALLED)
	$(BIN)/python benchmarks/shipped_agents.py runs/trained

results: $(INSTALLED)
	$(BIN)/python benchmarks/results.py runs/results

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -c constraints.txt -e '.[dev]'
	touch $@

# mobile-env is only timed, and stays apart so that its pins cannot move ours.
.venv-mobile-env/.installed:
	$(PYTHON) -m venv .venv-mobile-env
	.venv-mobile-env/bin/python -m pip install mobile-env
	touch $@
