PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

PYTEST := $(BIN)/pytest --numprocesses 3 --dist loadfile  # many tests wait on servers, so more than the cores

.PHONY: run test test-slow test-litellm test-litellm-newest check types compiled

run: .venv/service.stamp
	$(BIN)/haversack serve

test: compiled
	$(PYTEST) -m 'not slow'

test-slow: compiled
	$(PYTEST) -m slow

# Or each process that the tests start would compile the source, and numba's loops, again.
compiled: .venv/development.stamp
	$(BIN)/python -m compileall -q service
	$(BIN)/python -c 'import haversack.api.worker'

# LiteLLM has an environment of its own, since its pins need not agree with ours. The service runs from .venv.
test-litellm: .venv/service.stamp .venv-litellm/stamp
	.venv-litellm/bin/pytest tests/litellm

# The newest LiteLLM has another Router. It is laid over the pinned one, without the extras of its proxy.
test-litellm-newest: .venv/service.stamp .venv-litellm/newest/stamp
	PYTHONPATH=.venv-litellm/newest .venv-litellm/bin/pytest $(patsubst %,tests/litellm/test_%.py,books calls routing)

check: .venv/development.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	if command -v npm >/dev/null; then cd clients/typescript && npm install --silent --ignore-scripts && npm run --silent check; fi

# Both clients' types, from the OpenAPI document. A test fails while they are stale.
types: .venv/development.stamp
	$(BIN)/python -m clients.generate_types

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/service.stamp: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	touch $@

.venv/development.stamp: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[test,check]'
	touch $@

.venv-litellm/stamp: clients/python/pyproject.toml tests/litellm/constraints.txt
	$(PYTHON) -m venv .venv-litellm
	.venv-litellm/bin/pip install --quiet --disable-pip-version-check --constraint tests/litellm/constraints.txt \
		--editable 'clients/python[litellm]' 'litellm[proxy]' pytest pytest-asyncio
	touch $@

.venv-litellm/newest/stamp: tests/litellm/newest.txt .venv-litellm/stamp
	.venv-litellm/bin/pip install --quiet --disable-pip-version-check --upgrade --no-deps --target $(@D) --requirement $<
	touch $@
