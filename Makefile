PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test bench notebooks

demo: $(VENV)/.has-base
	mkdir -p output
	$(BIN)/jaxsched solve ta051 --output output/ta051.json --gantt output/ta051.png

test: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

notebooks: $(VENV)/.has-dev
	$(BIN)/python notebooks/refresh.py $(ARGS)

bench: $(VENV)/.has-bench
	$(BIN)/python -m experiments $(ARGS)

$(VENV)/.has-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --compile --editable ".$(if $(filter base,$*),,[$*])"
	touch $@
