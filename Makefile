# Paths may hold spaces: quote them, and make no target of one. macOS has GNU make 3.81.
PYTHON ?= python3
VENV ?= .venv
PYTEST_FLAGS ?= --numprocesses=auto --maxprocesses=4 --dist=loadfile

BIN := "$(VENV)/bin"
LEVEL := everything
LAID_OUT := build/laid-out
LOWEST := build/lowest

.PHONY: demo test test-slow test-lowest lint docs results clean install install-extras
.NOTPARALLEL:

demo: install
	$(BIN)/ems-gym grade small-city

test: lint docs
	$(BIN)/python -m pytest -q -m "not slow" $(PYTEST_FLAGS)

test-slow: install-extras
	$(BIN)/python -m pytest -q -m slow $(PYTEST_FLAGS)

# The cache starts empty, so that the old libraries compute every table themselves.
test-lowest:
	rm -rf $(LOWEST)/cache
	EMS_GYM_CACHE="$$PWD/$(LOWEST)/cache" "$(MAKE)" test VENV=$(LOWEST)/venv LEVEL=lowest

# mypy and import-linter do not follow the mapping of agents/, bounds/ and configs/ into the
# package, so they read a copy that is laid out as it is installed.
lint: install-extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(LAID_OUT) && mkdir -p $(LAID_OUT)
	cp -Rp ems_gym benchmarks pyproject.toml $(LAID_OUT)
	cp -Rp agents bounds configs $(LAID_OUT)/ems_gym
	bin="$$(CDPATH= cd $(BIN) && pwd)" && cd $(LAID_OUT) && \
		"$$bin/mypy" --cache-dir ../mypy -p ems_gym -p benchmarks && "$$bin/lint-imports" --no-cache

docs: install-extras
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs build/site

results: install
	rm -rf build/results && $(BIN)/python -m benchmarks.results build/results docs/results/scenarios.md

clean:
	if [ -f "$(VENV)/pyvenv.cfg" ]; then rm -rf "$(VENV)"; fi
	rm -rf build dist *.egg-info

install:
	@"$(PYTHON)" .ci/environment.py "$(VENV)" core

install-extras:
	@"$(PYTHON)" .ci/environment.py "$(VENV)" $(LEVEL)
