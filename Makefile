PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test sweep lint docs bench

run: .venv/run
	$(BIN)/detsched compare examples/ingots.json --methods auto,milp,greedy,approx,approx-printed
	$(BIN)/detsched validate linear-batch/algorithm-c-ratio step-batch/approx-ratio --trials 10
	$(BIN)/detsched check --duration "a + b*t" --objective makespan --rule "a/b"

# The tests start many processes, and each would compile the package anew where Python is told to
# keep no bytecode. Coverage counts the lines that run in pytest's own processes.
test: .venv/dev
	$(BIN)/python -m compileall -q detsched
	@mkdir -p build
	$(BIN)/python -m slipcover --source detsched --out build/coverage.txt \
		-m pytest -n auto --dist worksteal -q
	@awk 'END { print "Coverage: " $$4 "% of " $$2 " lines. Each file is in " FILENAME }' build/coverage.txt

# Far more random mixtures of the fields than `test` holds against enumeration.
MIXTURES ?= 2000
sweep: .venv/dev
	$(BIN)/python -m pytest -n auto -q tests/custom/test_mixtures.py --mixtures $(MIXTURES)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The variable turns off the theme's notice about its own future releases.
docs: .venv/docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "Open build/site/index.html"

# TABLES names the tables to measure. BPPLIB and ORLIB are folders of those libraries' files.
bench: .venv/dev
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks $(TABLES) $(if $(BPPLIB),--bpplib "$(BPPLIB)") $(if $(ORLIB),--orlib "$(ORLIB)")

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@ .venv/run

.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/run
