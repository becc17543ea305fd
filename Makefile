PYTHON ?= python3
BIN := .venv/bin
COMPILE := uv pip compile --quiet --universal --no-header --python-version 3.11 pyproject.toml

.PHONY: run test lint warm bench audit generated pins

run: .venv/requirements
	$(BIN)/pricer serve $(ARGS)

test: .venv/requirements-test
	$(MAKE) --no-print-directory -j2 lint warm
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: .venv/requirements-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports
	$(BIN)/mypy

warm: .venv/requirements
	$(BIN)/pricer warm

bench: .venv/requirements-bench warm
	$(BIN)/python -m benchmarks $(ARGS)

audit: warm
	$(BIN)/python -m audit --jobs 2 $(ARGS)

generated: .venv/requirements
	$(BIN)/pricer openapi openapi/openapi.json
	$(BIN)/python -m tools.method_matrix

# Needs uv. Add ARGS=--upgrade to move to newer releases.
pins:
	$(COMPILE) $(ARGS) -o requirements.txt
	$(COMPILE) $(ARGS) -c requirements.txt --extra test --extra cluster -o requirements-test.txt
	$(COMPILE) $(ARGS) -c requirements-test.txt --extra bench -o requirements-bench.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Each marker says that the pins of its name are installed. All include the service's own.
.venv/%: %.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r $<
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps -e .
	touch $@ .venv/requirements
