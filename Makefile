PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

.PHONY: run test lint protos bench bench-optima bench-plans reproduce example-cpp lock

run: $(VENV)/with-orpd  ## Install, and optimise a built-in problem
	$(BIN)/orpd optimize ieee118 --contingencies n-1

test: $(VENV)/with-test  ## Run the tests
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/with-test $(VENV)/with-lint  ## Check style, types, imports and the contract
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/buf breaking --against protos/released.binpb
	protos/generate.sh --check

protos: $(VENV)/with-lint  ## Generate the contract's Python code
	protos/generate.sh

bench: $(VENV)/with-test $(VENV)/with-bench  ## Measure speed and memory beside peers
	$(BIN)/python -m benchmarks.throughput --plot docs/images/throughput.png
	$(BIN)/python -m benchmarks.roofline
	$(BIN)/python -m benchmarks.extras
	$(BIN)/python -m benchmarks.contingencies
	$(BIN)/python -m benchmarks.snapshots
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.memory
	$(BIN)/python -m benchmarks.search_speed
	$(BIN)/python -m benchmarks.replicas ieee118 case1354pegase case2869pegase

bench-optima: $(VENV)/with-test  ## Measure ip and auto on the reference problems
	$(BIN)/python -m benchmarks.optima
	$(BIN)/python -m benchmarks.positions
	$(BIN)/python -m benchmarks.large_grids
	$(BIN)/python -m benchmarks.secure
	$(BIN)/python -m benchmarks.preset
	$(BIN)/python -m benchmarks.schedule
	$(BIN)/python -m benchmarks.bound

bench-plans: $(VENV)/with-test  ## Plan the stock grids; CASES names a folder with those not in MATPOWER
	$(BIN)/python -m benchmarks.plans $(if $(CASES),--folder '$(CASES)')

reproduce: $(VENV)/with-test  ## Run the experiments of the five papers
	$(BIN)/python -m benchmarks.reproduce

example-cpp: $(VENV)/with-orpd  ## Build the C++ client and run it against real servers
	$(MAKE) -C examples/cpp run

lock: $(VENV)/with-lint  ## Pin every dependency in requirements.txt
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.txt

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "orpd needs Python 3.11 or later; name one with PYTHON=")'
	$(PYTHON) -m venv $(VENV)

# One stamp for the product alone, and one for each extra.
$(VENV)/with-%: pyproject.toml requirements.txt | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --constraint requirements.txt --editable '.$(filter-out [orpd],[$*])'
	@touch $@
