PYTHON ?= python3
BIN := .venv/bin
ENGINE := Cargo.toml Cargo.lock pyproject.toml $(shell find rust -name '*.rs')
RUST := $(shell sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)

# The version and home of an interpreter, or nothing if it is missing or too old.
identify = $(shell "$(1)" -c 'import sys; assert sys.version_info >= (3, 11); print(sys.version_info[:2], sys.base_prefix)' 2>/dev/null)
# .venv stays if it works, has not been moved, and is from the PYTHON given, if one is.
PRESENT := $(if $(shell grep -svxF "$(CURDIR)" .venv/.created),,$(call identify,$(BIN)/python))
WANTED := $(or $(and $(filter file,$(origin PYTHON)),$(PRESENT)),$(call identify,$(PYTHON)))
ifeq ($(WANTED),)
$(error gnrpy needs Python 3.11 or later, and $(PYTHON) is missing or older. Name one, as in: make run PYTHON=python3.12)
endif
ifneq ($(PRESENT),$(WANTED))
.PHONY: .venv/.created
CLEAR := --clear
endif
OLDEST = $(shell (echo $(RUST); rustc --version 2>/dev/null | cut -d' ' -f2 | grep . || echo 0) | sort -t. -k1,1n -k2,2n -k3,3n | head -1)
check-rust = $(if $(and $(shell command -v cargo),$(filter $(RUST),$(OLDEST))),,$(error gnrpy needs Rust $(RUST) or later, and it is missing or older. Install rustup, then run: rustup update stable))

# test and bench start the command many times, so they compile it even under PYTHONDONTWRITEBYTECODE.
.PHONY: run test test-slow test-arm validate lint bench wheel release-check

run: .venv/.built  ## Simulate the default ribbon; ARGS passes flags
	$(BIN)/gnrpy simulate $(ARGS)

test: .venv/.test  ## The Rust and Python tests
	cargo test --locked
	$(BIN)/python -m compileall -q gnrpy
	$(BIN)/pytest -n 2

test-slow: .venv/.test  ## The longest tests, the tutorial and the examples
	$(BIN)/pytest -n 2 -m 'slow and not validation'

test-arm:  ## The Rust tests of the vector code with NEON, under emulation
	.ci/test-arm

validate: .venv/.test  ## Every reference solution and the error bars over many seeds
	$(BIN)/pytest -n 2 -m validation -rP -W always::gnrpy.AccuracyWarning

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	@rustfmt --check --edition 2024 $(filter %.rs,$(ENGINE))
	PYO3_PYTHON="$(CURDIR)/$(BIN)/python" cargo clippy --locked --all-targets --all-features -- -D warnings

bench: .venv/.built  ## Speed and memory, as ratios; ARGS picks some
	$(BIN)/python -m compileall -q gnrpy
	$(BIN)/python benches/run.py $(ARGS)

wheel: .venv/.created  ## A wheel in dist/ that installs without Rust, on Linux with glibc 2.17 or later
	$(BIN)/pip install --quiet ziglang
	env -u CONDA_PREFIX PATH="$(CURDIR)/$(BIN):$$PATH" \
		maturin build --release --locked --zig --compatibility manylinux2014 --target-dir target/zig --out dist

release-check: .venv/.built  ## Build and try the portable wheel, the source archive and a git install
	.ci/try-install portable sdist git lowest

.venv/.created:
	$(check-rust)
	"$(PYTHON)" -m venv $(CLEAR) .venv
	$(BIN)/pip install --quiet --upgrade pip 'maturin>=1.9.4,<2'
	echo "$(CURDIR)" > $@

.venv/.built: .venv/.created $(ENGINE)
	$(check-rust)
	@echo "Building gnrpy in release mode. The first time takes a few minutes."
	@env -u CONDA_PREFIX VIRTUAL_ENV="$(CURDIR)/.venv" PIP_QUIET=1 CARGO_TERM_QUIET=true \
		$(BIN)/maturin develop --release --locked --quiet
	touch $@

.venv/.test .venv/.lint: .venv/.%: .venv/.built
	$(BIN)/pip install --quiet --group $*
	touch $@
