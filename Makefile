PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo test lint docs notebooks test-lowest bench results toolchains raytracing

demo: $(INSTALLED)
	$(BIN)/uavgym benchmark

# Many tests start a process, which would else compile the package anew where bytecode is not kept.
test: $(INSTALLED)
	$(BIN)/python -m compileall -q uavgym
	$(BIN)/pytest -n 2 --dist worksteal

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The site, in build/docs. It needs no network, and any warning is an error.
docs: $(INSTALLED)
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs build/docs

# Runs the tutorials at full size, and stores their outputs in them.
notebooks: $(INSTALLED)
	$(BIN)/jupyter-execute --inplace docs/tutorials/*.ipynb

# The tests on the lowest versions that pyproject.toml allows. It is no part of CI.
test-lowest: .venv-lowest/.installed
	.venv-lowest/bin/pytest -n 2 --dist worksteal

bench: $(INSTALLED) .venv-mobile-env/.installed
	$(BIN)/python benchmarks/stepping.py --mobile-env .venv-mobile-env/bin/python
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/time_to_pass.py
	$(BIN)/python benchmarks/trace_loading.py
	$(BIN)/python benchmarks/cities.py
	$(BIN)/python benchmarks/radio_maps.py

# Rewrites the tables and images of the docs. Finished runs are kept in runs/results.
results: $(INSTALLED) .venv-toolchains/.installed
	$(BIN)/python benchmarks/shipped_agents.py
	$(BIN)/python benchmarks/results.py runs/results
	$(BIN)/python benchmarks/results_3d.py runs/results
	$(BIN)/python benchmarks/leaderboard.py
	.venv-toolchains/bin/python benchmarks/memory.py

# Runs the examples of docs/toolchains.md with the real libraries. It is no part of CI.
toolchains: .venv-toolchains/.installed
	.venv-toolchains/bin/python -m pytest toolchains

# Checks `uavgym raytrace` against physics with the real Sionna RT. It is no part of CI.
raytracing: .venv-raytracing/.installed
	.venv-raytracing/bin/python -m pytest raytracing

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -c constraints.txt -e '.[dev]'
	touch $@

.venv-lowest/.installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install -c .venv-lowest/constraints.txt -e '.[dev]'
	touch $@

# mobile-env is only timed, and stays apart so that its pins cannot move ours.
.venv-mobile-env/.installed:
	$(PYTHON) -m venv .venv-mobile-env
	.venv-mobile-env/bin/python -m pip install mobile-env
	touch $@

# Tianshou comes without its pins of pandas and virtualenv, which conflict with ours.
.venv-toolchains/.installed: pyproject.toml constraints.txt toolchains/requirements.txt
	$(PYTHON) -m venv .venv-toolchains
	.venv-toolchains/bin/python -m pip install -c constraints.txt -r toolchains/requirements.txt -e . pytest
	.venv-toolchains/bin/python -m pip install --no-deps tianshou==2.1.0
	touch $@

.venv-raytracing/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-raytracing
	.venv-raytracing/bin/python -m pip install -c constraints.txt -e '.[raytracing]' pytest
	touch $@
