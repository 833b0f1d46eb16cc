PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

# An index of PyTorch's CPU builds, from its install page. pip prefers 2.x+cpu to a plain 2.x.
ifdef TORCH_INDEX
export PIP_EXTRA_INDEX_URL := $(strip $(PIP_EXTRA_INDEX_URL) $(TORCH_INDEX))
endif

RESULTS ?= results
# The published numbers of seeds. Raise one to extend its rows, as in `make results GEOSP_SEEDS=30`.
GEOSP_SEEDS ?= 9
CONTROL_SEEDS ?= 15
GEOGRAPHY_SEEDS ?= 5
WORLD_SEEDS ?= 10

LAWS := best-classical,best-law,uniform,share-stable
NETWORKS := raw-count-mlp,pair-alloc-mlp,scale-aware-mlp,field-mlp,best-dg,opflow,opflow-context
OTHERS := gm-power,gm-exp,svr,rf,gbrt,deep-gravity,gmel,netgan,diffodgen,wedan,transflower,context-mlp,portable
ABLATED := opflow,opflow-no-rank-prefix,opflow-no-local-field,opflow-no-gates,opflow-no-interaction,opflow-no-robust-loss,opflow-no-scale-isolation
GEOGRAPHY := gbrt,deep-gravity,wedan,scale-aware-mlp,pair-alloc-mlp,opflow,opflow-context
INFORMED := uniform,survey-gravity,gravity-power,portable,pair-alloc-mlp,opflow
LEVELS := length,margins,survey-0.1,survey-1,survey-5
BENCHMARK := $(BIN)/python -m benchmark
PUBLISH := $(BENCHMARK) run --out $(RESULTS) --no-report
TIME := $(PUBLISH) --timing --seeds 1

.PHONY: run test bench results timing

run: .venv/installed
	$(BIN)/python -m benchmark run

test: .venv/tools
	$(BIN)/python -m tox

bench: .venv/installed
	$(INSTALL) '.[dev,bench]'
	$(BIN)/python -m pytest tests/speed -o python_files='bench_*.py'

# Stored runs are skipped, so this resumes.
results: .venv/installed
	$(PUBLISH) synthetic
	$(PUBLISH) synthetic --tasks base,q2,q3,q5 --models $(OTHERS)
	$(PUBLISH) synthetic --tasks q4 --models portable-plain
	for k in 1 2 3 4; do $(PUBLISH) synthetic --tasks q2,q3,q4 --models $(ABLATED) --runner-up $$k || exit; done
	for k in 1 2 3 4 5 6 7; do $(PUBLISH) synthetic --tasks q1,q2,q3 --models raw-count-mlp,pair-alloc-mlp,opflow --runner-up $$k || exit; done
	for k in 1 2 3 4 5 6 7 8 9; do $(PUBLISH) synthetic --tasks q2,q3 --models scale-aware-mlp,best-dg --runner-up $$k || exit; done
	$(PUBLISH) world --seeds $(WORLD_SEEDS)
	$(PUBLISH) world --tasks from-others --models $(INFORMED) --given $(LEVELS) --seeds 30
	$(PUBLISH) world --tasks from-others --seeds 30
	$(PUBLISH) counties --tasks randsp,oppsp --seeds 30
	$(PUBLISH) counties --tasks randsp,oppsp --models wedan-no-log-average --seeds $(CONTROL_SEEDS)
	$(PUBLISH) counties --tasks randsp,oppsp --inputs geography --models $(GEOGRAPHY) --seeds $(GEOGRAPHY_SEEDS)
	$(PUBLISH) counties --tasks geosp --seeds $(GEOSP_SEEDS)
	$(BENCHMARK) merge $(RESULTS) --out $(RESULTS) --prune --append --compact
	$(BENCHMARK) report $(RESULTS)

# The published costs. Keep the machine free of other work.
timing: .venv/installed
	$(TIME) synthetic --tasks base --models $(LAWS),$(NETWORKS),$(OTHERS)
	$(TIME) counties --tasks randsp,oppsp
	$(TIME) world
	$(BENCHMARK) report $(RESULTS)

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/tools: .venv/installed
	$(INSTALL) '.[dev]'
	touch $@
