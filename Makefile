PYTHON ?= python3
VENV ?= .venv
# The release that the tests are run with. Install a CPU build into $(VENV) first to save space.
TORCH ?= torch==2.13.0

BIN := $(abspath $(VENV))/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST_FLAGS ?= --numprocesses=auto --maxprocesses=4 --dist=loadfile
LAID_OUT := build/laid-out
LOWEST := build/lowest

.PHONY: demo test test-lowest lint docs results clean

demo: $(VENV)/.core
	$(BIN)/ems-gym grade small-city

test: lint docs
	$(BIN)/python -m pytest -q $(PYTEST_FLAGS)

# The cache starts empty, so that the old libraries compute every table themselves.
test-lowest:
	rm -rf $(LOWEST)/cache && mkdir -p $(LOWEST)
	$(PYTHON) .ci/lowest.py >$(LOWEST)/pins.txt
	EMS_GYM_CACHE=$(abspath $(LOWEST))/cache \
		$(MAKE) test VENV=$(LOWEST)/venv PINS='--requirement $(LOWEST)/pins.txt'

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

docs: $(VENV)/.everything
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs build/site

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
	$(PIP) --no-compile '$(TORCH)' $(PINS) --editable '.[dev,docs,train,cluster,geo]'
	touch $@ $(VENV)/.core
