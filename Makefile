PYTHON ?= python3
BIN := .venv/bin

RESULTS ?= results
MAIN := opflow,pair-alloc-mlp,scale-aware-mlp,rf,gbrt
PUBLISH := $(BIN)/python -m benchmark run --out $(RESULTS)

.PHONY: run test bench results

run: .venv/installed
	$(BIN)/python -m benchmark run

test: .venv/installed
	$(BIN)/python -m tox

bench: .venv/installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev,bench]'
	$(BIN)/python -m pytest tests/speed -o python_files='bench_*.py'

# Every cell is filled before any gets more seeds. Stored runs are skipped, so this resumes.
results: .venv/installed
	$(PUBLISH) paper --seeds 1
	$(PUBLISH) synthetic --seeds 30
	$(PUBLISH) counties --tasks randsp,oppsp --seeds 3
	$(PUBLISH) counties --tasks geosp --seeds 3 --models $(MAIN),opflow-context
	$(PUBLISH) counties --tasks randsp,oppsp --seeds 10 --models opflow-context
	$(PUBLISH) counties --tasks randsp,oppsp --seeds 30 --models $(MAIN)
	$(BIN)/python -m benchmark merge $(RESULTS) --out $(RESULTS) --prune

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
