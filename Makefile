PYTHON ?= python3
BIN := .venv/bin
BENCH := .venv-bench/bin
PIP_INSTALL := python -m pip install --quiet --disable-pip-version-check
# Extra arguments for Snakemake, such as ARGS="--configfile my.yaml", or for rooms and count
ARGS ?=

.PHONY: all env resume test test-slow test-lowest lint bench rooms count shapes media designs measured reference

all: env
	$(BIN)/snakemake --profile workflow/profiles/local $(ARGS)

env: .venv/installed

# After a kill, when no other run is using this folder.
resume: env
	$(BIN)/snakemake --unlock $(ARGS)
	$(BIN)/snakemake --profile workflow/profiles/local $(ARGS)

test: env
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

test-slow: env
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile -m slow -rs

# The quick tests, with every dependency at its lower bound in pyproject.toml.
test-lowest: .venv-lowest/installed
	OMP_NUM_THREADS=1 .venv-lowest/bin/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow

bench: .venv-bench/installed
	$(BENCH)/python -m benchmarks

rooms: env
	$(BIN)/python -m benchmarks.rooms $(ARGS)

# Fits the coefficients of qbcore/methods/free/search/detection.py.
count: env
	$(BIN)/python -m benchmarks.count $(ARGS)

shapes: env
	$(BIN)/snakemake --profile workflow/profiles/local --configfile config/sweeps/extended.yaml config/sweeps/other_shapes.yaml
	$(BIN)/python -m benchmarks.shapes

media: env
	$(BIN)/python config/examples/make_waveguide.py
	$(BIN)/snakemake --profile workflow/profiles/local --configfile config/sweeps/media.yaml results/waveguide/sweep.yaml
	$(BIN)/python -m benchmarks.floors

designs: env
	$(BIN)/python -m benchmarks.designs

# Other people's data, which config/measured/measured.yaml expects under datasets/.
measured: env
	@test -n "$$QBCORE_DATASETS" || { echo "QBCORE_DATASETS is unset: set it to the folder with fresnel/, microphones/ and recordings/" >&2; exit 1; }
	@test -d "$$QBCORE_DATASETS" || { echo "QBCORE_DATASETS: no folder $$QBCORE_DATASETS" >&2; exit 1; }
	@test datasets -ef "$$QBCORE_DATASETS" || test -L datasets || test ! -e datasets || { echo "datasets exists and is no link: move it first" >&2; exit 1; }
	@test datasets -ef "$$QBCORE_DATASETS" || ln -sfn "$$QBCORE_DATASETS" datasets
	$(BIN)/snakemake --profile workflow/profiles/local $(ARGS) --configfile config/measured/measured.yaml
	$(BIN)/python -m benchmarks.measured_rooms

# Rewrites config/README.md, the JSON schema and docs/warnings.md from the code.
reference: env
	$(BIN)/python -m qbcore.commands.reference

.venv/installed: requirements.txt pyproject.toml
	$(call install,.venv,-r requirements.txt)

.venv-bench/installed: requirements.txt benchmarks/requirements.txt pyproject.toml
	$(call install,.venv-bench,-r requirements.txt -r benchmarks/requirements.txt)

.venv-lowest/installed: pyproject.toml
	$(call install,.venv-lowest,$$($(PYTHON) tests/lowest_versions.py))

define install
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "qbcore needs Python 3.11+: make PYTHON=...")'
	@echo "Installing qbcore and its dependencies in $(1) ..."
	@$(PYTHON) -m venv $(1)
	@$(1)/bin/$(PIP_INSTALL) $(2)
	@$(1)/bin/$(PIP_INSTALL) --no-deps --no-build-isolation --editable .
	@touch $@
endef
