PYTHON ?= python3
PORT ?= 19092
BROKERS ?= 1
EXTRAS ?= dev
VENV := .venv
BIN := $(VENV)/bin

.PHONY: install demo test quick lint kafka bench

install: $(VENV)/installed-$(EXTRAS)

$(VENV)/installed-%: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$*]'
	touch $@

demo: install
	$(BIN)/streamcore demo $(ARGS)

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup $(ARGS)

quick: install
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup -m "not service and not slow" $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

kafka: install
	$(BIN)/python -m tests.broker --port $(PORT) --brokers $(BROKERS)

bench:
	$(MAKE) install EXTRAS=dev,bench,spark
	$(BIN)/python -m benchmarks $(ONLY)
