PYTHON ?= python3
BIN := .venv/bin

.PHONY: run demo test fuzz lint check-wheel

run: .venv/installed
	$(BIN)/fadecast run --channel awgn:ebn0=2 --frames 300

demo: .venv/installed
	$(BIN)/fadecast demo

test: .venv/installed-test
	FADECAST_BOUNDS_CHECK=1 $(BIN)/pytest -n 2 -m damage
	$(BIN)/pytest -n 2 -m "not damage"

fuzz: .venv/installed-test
	FADECAST_BOUNDS_CHECK=1 FADECAST_DAMAGED_INPUTS=100000 $(BIN)/pytest -n 2 -m damage

lint: .venv/installed-test .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

check-wheel: .venv/installed-test
	.ci/check-wheel $(BIN)/python

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
