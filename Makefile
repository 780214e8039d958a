PYTHON ?= python3
BIN := .venv/bin
# Kernels do not check their indices, so the tests that drive them run again with checks on.
KERNEL_TESTS := tests/columnar tests/eligibility tests/engine tests/policies/learned \
	tests/policies/lookahead tests/policies/test_rounding.py tests/planning/lp \
	tests/offline/test_annealing.py tests/offline/test_dependent_rounding.py \
	tests/kafka/test_decode.py tests/kafka/test_encode.py tests/kafka/test_headers.py \
	tests/node/test_dedup.py

.PHONY: demo test lint docs pictures soak bench bench-quality

demo: .venv/.broker
	$(BIN)/matcher demo

test: .venv/.dev
	sh tests/system-tools.sh
	$(BIN)/python -m tests.set_up
	$(BIN)/pytest -n 3 --dist loadfile
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -n 2 --dist loadfile $(KERNEL_TESTS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/mkdocs build

pictures: .venv/.bench
	$(BIN)/python -m manual.pictures

soak: .venv/.dev
	$(BIN)/python -m tests.soak $(SOAK)
	$(BIN)/pytest -m soak -n 2

bench: .venv/.bench
	$(BIN)/python -m benchmarks.speed

bench-quality: .venv/.broker
	$(BIN)/python -m benchmarks.quality

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.dev .venv/.bench: EXTRAS := ,registry
.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[broker,$*$(EXTRAS)]"
	$(BIN)/python -m compileall -q matcher producers
	touch $@
