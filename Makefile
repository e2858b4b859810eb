PYTHON ?= python3
# A folder of problem files with an EXPECTED.tsv; without it those tests are skipped.
INSTANCES ?=

.PHONY: demo test quick lint

demo: .venv-demo/installed
	.venv-demo/bin/jadcop solve examples/meetings.yaml --algorithm asymdpop-tsps-mbes

test: .venv/installed
	.venv/bin/python -m pytest -q -n 2 $(if $(INSTANCES),--instances="$(INSTANCES)")

quick: .venv/installed
	.venv/bin/python -m pytest -q -n 2 -m "not slow"

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install --quiet --editable .
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --editable ".[test,lint]"
	touch $@
