PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest

.PHONY: demo test lint docs lowest benchmark calibration spark vsix

demo: .venv/installed
	$(BIN)/hypolang run specs/dumping.hyp

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

# The manual opens at build/manual/index.html. Every page is read afresh, since the gallery's output follows the code.
docs: .venv/installed-dev
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning --conf-dir docs/sphinx . build/manual

# The readers lean hardest on other libraries, so their tests also run with the oldest that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct --no-deps \
		--extra formats --extra frames --output-file $(LOWEST)/bounds.txt pyproject.toml
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --constraints $(LOWEST)/bounds.txt \
		--editable ".[formats,frames,dask]" "dask[dataframe]" \
		duckdb hypothesis odfpy openpyxl pytest pytest-xdist statsmodels xlwt
	$(LOWEST)/bin/pytest -q -n auto tests/data

benchmark: .venv/installed-dev
	for each in speed nonlinear subjects measurements matched_and_clustered strata surveys searches latent \
			many_tests small_tables every_spec intervals reading reports; do \
		echo "== $$each"; $(BIN)/python benchmarks/$$each.py || exit; done
	$(BIN)/python benchmarks/subjects.py 3000000

calibration: .venv/installed-dev
	for each in benchmarks/*calibration.py benchmarks/*coverage.py; do $(BIN)/python $$each || exit; done

# Spark needs Java, and takes too long to start for `make test`.
spark: .venv/installed-dev
	$(BIN)/python -m pip install --quiet pyspark
	$(BIN)/pytest -q tests/data/on_spark.py

# The VS Code extension needs Node.
vsix:
	cd grammar/vscode && npm install --no-package-lock && npm test && npm run package

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q hypolang
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	$(BIN)/python -m compileall -q hypolang
	touch $@ .venv/installed
