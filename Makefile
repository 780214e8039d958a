PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint soak bench bench-quality

demo: .venv/.broker
	$(BIN)/matcher demo

test: .venv/.dev
	sh tests/system-tools.sh
	$(BIN)/pytest -n 2 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

soak: .venv/.dev
	$(BIN)/python -m tests.soak
	$(BIN)/pytest -m soak

bench: .venv/.bench
	$(BIN)/python -m benchmarks.speed

bench-quality: .venv/.broker
	$(BIN)/python -m benchmarks.quality

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[broker,$*]"
	touch $@
