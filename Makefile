PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

# An index of PyTorch's CPU builds, from its install page. pip prefers 2.x+cpu to a plain 2.x.
ifdef TORCH_INDEX
export PIP_EXTRA_INDEX_URL := $(strip $(PIP_EXTRA_INDEX_URL) $(TORCH_INDEX))
endif

RESULTS ?= results
GEOGRAPHY := gbrt,scale-aware-mlp,pair-alloc-mlp,deep-gravity,opflow,opflow-context
OTHERS := gm-power,gm-exp,svr,rf,gbrt,deep-gravity,gmel,netgan,diffodgen,wedan,transflower,context-mlp,portable
LAWS := best-classical,best-law,uniform,share-stable
NETWORKS := raw-count-mlp,pair-alloc-mlp,scale-aware-mlp,field-mlp,best-dg,opflow,opflow-context
# A model gets published county rows once it has had its search there.
SEARCHED := gm-power,gm-exp,gbrt,deep-gravity,pair-alloc-mlp,scale-aware-mlp,context-mlp,field-mlp,opflow,opflow-context
COUNTIES := counties --models $(LAWS),$(SEARCHED)
SYNTHETIC_OTHERS := synthetic --tasks base,q2,q3,q5 --models $(OTHERS)
GEOGRAPHY_TRACK := counties --tasks randsp,oppsp --inputs geography --models $(GEOGRAPHY)
PUBLISH := $(BIN)/python -m benchmark run --out $(RESULTS)
TIME := $(PUBLISH) --timing --seeds 1

.PHONY: run test bench results timing

run: .venv/installed
	$(BIN)/python -m benchmark run

test: .venv/tools
	$(BIN)/python -m tox

bench: .venv/installed
	$(INSTALL) '.[dev,bench]'
	$(BIN)/python -m pytest tests/speed -o python_files='bench_*.py'

# Every cell is filled before any gets more seeds. Stored runs are skipped, so this resumes.
results: .venv/installed
	$(PUBLISH) synthetic --seeds 1
	$(PUBLISH) $(COUNTIES) --seeds 1
	$(PUBLISH) world --seeds 1
	$(PUBLISH) $(SYNTHETIC_OTHERS) --seeds 1
	$(PUBLISH) $(GEOGRAPHY_TRACK) --seeds 1
	$(PUBLISH) synthetic --seeds 30
	$(PUBLISH) $(SYNTHETIC_OTHERS) --seeds 30
	$(PUBLISH) synthetic --tasks q4 --models portable-plain --seeds 30
	$(PUBLISH) $(GEOGRAPHY_TRACK) --seeds 5
	$(PUBLISH) world --seeds 10
	$(PUBLISH) $(COUNTIES) --seeds 5
	$(PUBLISH) $(COUNTIES) --tasks randsp,oppsp --seeds 30
	$(PUBLISH) counties --tasks geosp --seeds 30 --models opflow,pair-alloc-mlp
	$(BIN)/python -m benchmark merge $(RESULTS) --out $(RESULTS) --prune --append

# The published costs. Keep the machine free of other work.
timing: .venv/installed
	$(TIME) synthetic --tasks base --models $(LAWS),$(NETWORKS),$(OTHERS)
	$(TIME) $(COUNTIES) --tasks randsp,oppsp
	$(TIME) counties --tasks randsp --inputs geography --models $(GEOGRAPHY)
	$(TIME) world

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/tools: .venv/installed
	$(INSTALL) '.[dev]'
	touch $@
