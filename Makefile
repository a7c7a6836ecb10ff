# Every target sets up what it needs in an environment of its own.
PYTHON ?= python3
VENV ?= .venv

# Installing is quicker without bytecode, which Python then writes for the modules that it uses.
unexport PYTHONDONTWRITEBYTECODE
SHELL := bash
.SHELLFLAGS := -o pipefail -c
BIN := $(abspath $(VENV))/bin
PIP := PATH="$(BIN):$$PATH" "$(BIN)/python" -m pip --disable-pip-version-check install --no-compile
SOURCES := meson.build meson.options pyproject.toml \
	$(shell find src csrc tools -type f ! -name '*.pyc')

.PHONY: demo test lint docs wheel bench figures dev
.SECONDARY:

# The demo needs the kernels of only one instruction set, but a full build serves it too.
# Its order is not a power of two, at which SciPy is unusually slow.
demo: $(VENV)/$(if $(wildcard $(VENV)/with-package),with-package,with-demo)
	"$(BIN)/python" -m fastcsd 300

# PYTEST takes further options, such as PYTEST=--sweeps.
test: $(VENV)/with-test $(VENV)/with-integration
	"$(BIN)/python" -m pytest -q -n auto --dist worksteal $(PYTEST)

lint: $(VENV)/with-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	PATH="$(BIN):$$PATH" cython-lint src/fastcsd/_kernels/*/*.pyx src/fastcsd/_kernels/*/*.pxd
	"$(BIN)/mypy"

docs: $(VENV)/with-docs
	"$(BIN)/sphinx-build" --quiet --fail-on-warning --fresh-env --doctree-dir $(VENV)/doctrees docs site
	@echo "The manual starts at site/index.html"

# An sdist of the last commit, and from it a wheel that needs no compiler.
wheel: $(VENV)/with-tools
	@$(PIP) --quiet build wheel auditwheel patchelf
	@echo "Building the last commit, for every instruction set; this takes a few minutes"
	@rm -rf dist $(VENV)/dist
	@"$(BIN)/python" -m build --outdir $(VENV)/dist -Csetup-args=-Dopenmp=enabled . >$(VENV)/wheel.log 2>&1 \
		&& "$(BIN)/python" tools/repair_wheel.py $(VENV)/dist/*.whl dist >>$(VENV)/wheel.log 2>&1 \
		|| { tail -n 40 $(VENV)/wheel.log; false; }
	@mv $(VENV)/dist/*.tar.gz dist && ls dist/*

# ASV takes further options for `asv run`, such as ASV="--quick --bench Jobs".
bench: $(VENV)/with-bench
	cd benchmarks && "$(BIN)/asv" machine --yes && "$(BIN)/asv" run --python=same --show-stderr $(ASV)

# The tables and the plots of the manual. Each script names the kernel of BLAS first. Those of MPI are left out where there is no mpirun.
figures: $(VENV)/with-bench $(VENV)/with-peers $(VENV)/with-mpi
	"$(BIN)/python" benchmarks/performance.py --plots docs
	"$(BIN)/python" benchmarks/synthesis.py --plot docs/cnots.png
	"$(BIN)/python" benchmarks/short_circuits.py --plots docs
	cd docs && sed -n '/^import matplotlib/,/savefig/p' examples.md forms.md | "$(BIN)/python" -
	for script in accuracy busy scaling patched_compilers gpu; do \
		"$(BIN)/python" benchmarks/$$script.py || exit; done
	if command -v mpirun; then mpirun -n 2 "$(BIN)/python" benchmarks/distributed.py; fi

# An editable install, which rebuilds what has changed when fastcsd is next imported.
dev: $(VENV)/with-tools
	@echo "Compiling the kernels; the first time takes a few minutes"
	@$(PIP) --quiet --no-build-isolation -e ".[test]"
	@rm -f $(VENV)/with-demo $(VENV)/with-package

$(VENV)/with-tools: pyproject.toml
	@echo "Setting up $(VENV) with NumPy, SciPy, Cython and Meson"
	@test -x "$(BIN)/python" || $(PYTHON) -m venv $(VENV)
	@$(PIP) --quiet meson-python ninja cython numpy scipy threadpoolctl
	@touch $@

# The build folder is kept, so that a second build compiles only what is new.
$(VENV)/with-demo $(VENV)/with-package: $(SOURCES) $(VENV)/with-tools
	@echo "Compiling the kernels; the first time takes a minute or two on two cores"
	@$(PIP) --verbose --no-build-isolation -Cbuild-dir=$(VENV)/build . \
		-Csetup-args=-Dthis_machine_only=$(if $(filter %demo,$@),true,false) \
		-Csetup-args=-Davx512=$(if $(filter %demo,$@),false,true) 2>&1 \
		| tee $(VENV)/build.log | { grep --line-buffered -Eo '\[[0-9]*0/[0-9]+\] (Compiling|Linking)' || true; } \
		|| { tail -n 40 $(VENV)/build.log; false; }
	@touch $@

# An extra of pyproject.toml. fastcsd itself is installed by now, so it is not built again.
$(VENV)/with-%: $(VENV)/with-package
	@echo "Installing what '$*' needs"
	@$(PIP) --quiet "fastcsd[$*]"
	@touch $@
