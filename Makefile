# `make demo` and `make test` need only Python 3.11 or later. They install into .venv.
PYTHON ?= python3
BIN := .venv/bin
# The tests start dozens of processes, and each would compile the whole package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint pytest format installs openapi release-data constraints

demo: .venv/installed
	$(BIN)/zonelearn demo $(ARGS)

# The checks run beside the tests, which spend part of their time waiting.
test: .venv/installed-test
	$(MAKE) --no-print-directory -j2 lint pytest

lint: .venv/installed-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports
	$(BIN)/mypy

pytest: .venv/installed-test
	$(BIN)/pytest -q -ra -n 3 --dist worksteal $(ARGS)

format: .venv/installed-test
	$(BIN)/ruff check --fix
	$(BIN)/ruff format

# Tries the wheel, a git URL and the Dockerfile's commands, each in a fresh environment.
installs:
	.ci/installs

# Rewrites docs/openapi.json, unless the API would break clients of the committed document.
openapi: .venv/installed-test
	$(BIN)/python -m tests.support.openapi $(ARGS)

# Run once for each version, before it is released. Later versions are tested against the result.
release-data: .venv/installed-test
	$(BIN)/python -m tests.support.release

# Pins the newest versions that pyproject.toml allows on the oldest Python that it supports.
constraints: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --upgrade --python-version 3.11 --extra test --extra benchmarks \
		--no-annotate --custom-compile-command "make constraints" -o constraints.txt pyproject.toml

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"zonelearn needs Python 3.11 or later. Name one: make PYTHON=python3.12 ...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

# uv is many times faster. pip steps in where only its own configuration reaches an index.
install = $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python \
	-c constraints.txt -e "$(PACKAGE)" \
	|| $(BIN)/python -m pip install -c constraints.txt -e "$(PACKAGE)"

.venv/installed: PACKAGE = .
.venv/installed-test: PACKAGE = .[test,benchmarks]
.venv/installed .venv/installed-test: pyproject.toml constraints.txt | $(BIN)/uv
	$(install)
	touch $@
