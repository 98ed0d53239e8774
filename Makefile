# VENV names another virtual environment, which is made if it does not exist. docs/contributing.md lists the targets.
VENV ?= .venv
ifeq ($(OS),Windows_NT)
PYTHON ?= py -3
BIN := $(VENV)/Scripts
else
PYTHON ?= python3
BIN := $(VENV)/bin
endif
# The tests start hundreds of Pythons, and without kept bytecode each would compile the whole package again.
unexport PYTHONDONTWRITEBYTECODE
WITH_UV = PATH="$$PATH:$(abspath $(BIN))"

.PHONY: run demo test test-slow fuzz lint check-wheel check-oldest check-newest check-platforms check-arm64 check-windows

run: $(VENV)/installed
	$(BIN)/fadecast run --channel awgn:ebn0=2 --frames 300

demo: $(VENV)/installed
	$(BIN)/fadecast demo

# Live tests mostly wait, so three workers fill two cores.
test: $(VENV)/installed-test
	$(BIN)/pytest -n 3 --dist worksteal -m "not slow"

# Bounds checks need every kernel compiled once more.
test-slow: $(VENV)/installed-test
	FADECAST_BOUNDS_CHECK=1 $(BIN)/pytest -n 2 -m damage
	$(BIN)/pytest -n 3 -m slow

fuzz: $(VENV)/installed-test
	FADECAST_BOUNDS_CHECK=1 FADECAST_DAMAGED_INPUTS=100000 $(BIN)/pytest -n 2 -m damage

lint: $(VENV)/installed-test $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

check-wheel: $(VENV)/installed-test
	.ci/check-wheel $(BIN)/python

check-oldest check-newest: check-%: $(VENV)/installed-ci
	$(WITH_UV) .ci/check-versions $* $(TESTS)

check-platforms: $(VENV)/installed-ci
	$(WITH_UV) .ci/check-platforms

check-arm64 check-windows: check-%: $(VENV)/installed-test $(VENV)/installed-ci
	$(WITH_UV) .ci/check-$* $(abspath $(BIN))/python $(TESTS)

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	touch $@
