# Every target sets up what it needs in an environment of its own.
PYTHON ?= python3
VENV ?= .venv

BIN := $(abspath $(VENV))/bin
SOURCES := meson.build meson.options pyproject.toml $(shell find src csrc -type f ! -name '*.pyc')

.PHONY: demo test lint bench figures dev
.SECONDARY:

demo: $(VENV)/with-package
	$(BIN)/python -m fastcsd

test: $(VENV)/with-test $(VENV)/with-integration
	$(BIN)/python -m pytest

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint src/fastcsd/_kernels/*/*.pyx src/fastcsd/_kernels/*/*.pxd
	$(BIN)/mypy

# ASV takes further options for `asv run`, such as ASV="--quick --bench Jobs".
bench: $(VENV)/with-bench
	cd benchmarks && $(BIN)/asv machine --yes && $(BIN)/asv run --python=same --show-stderr $(ASV)

# The tables and the plot of the manual, but for those of MPI.
figures: $(VENV)/with-bench $(VENV)/with-peers
	$(BIN)/python benchmarks/performance.py --plot docs/speedup.png
	for script in accuracy busy scaling circuits; do $(BIN)/python benchmarks/$$script.py || exit; done

# An editable install, which rebuilds what has changed when fastcsd is next imported.
dev:
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet meson-python ninja cython numpy scipy
	PATH="$(BIN):$$PATH" $(BIN)/python -m pip install --quiet --no-build-isolation -e ".[test]"

$(VENV)/with-package: $(SOURCES)
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet .
	touch $@

# An extra of pyproject.toml. fastcsd itself is installed by now, so it is not built again.
$(VENV)/with-%: $(VENV)/with-package
	$(BIN)/python -m pip install --quiet "fastcsd[$*]"
	touch $@
