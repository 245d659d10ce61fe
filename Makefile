PYTHON ?= python3
VENV ?= .venv
# The release that the tests are run with. Install a CPU build into $(VENV) first to save space.
TORCH ?= torch==2.13.0

BIN := $(abspath $(VENV))/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
LAID_OUT := build/laid-out

.PHONY: demo test lint results clean

demo: $(VENV)/.core
	$(BIN)/ems-gym grade small-city

test: lint
	$(BIN)/python -m pytest -q --numprocesses=auto --maxprocesses=4 --dist=loadfile

# mypy and import-linter do not follow the mapping of agents/, bounds/ and configs/ into the
# package, so they read a copy that is laid out as it is installed.
lint: $(VENV)/.everything
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(LAID_OUT) && mkdir -p $(LAID_OUT)
	cp -Rp ems_gym benchmarks pyproject.toml $(LAID_OUT)
	cp -Rp agents bounds configs $(LAID_OUT)/ems_gym
	cd $(LAID_OUT) && $(BIN)/mypy --cache-dir ../mypy -p ems_gym -p benchmarks
	cd $(LAID_OUT) && $(BIN)/lint-imports --no-cache

results: $(VENV)/.core
	$(BIN)/python -m benchmarks.results docs/results.md

clean:
	rm -rf $(VENV) build dist *.egg-info

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "ems-gym needs Python 3.11 or later: run make PYTHON=python3.11"; exit 2; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(VENV)/pyvenv.cfg
	$(PIP) --editable .
	touch $@

$(VENV)/.everything: pyproject.toml | $(VENV)/pyvenv.cfg
	$(PIP) --no-compile '$(TORCH)' --editable '.[dev,train,cluster]'
	touch $@ $(VENV)/.core
