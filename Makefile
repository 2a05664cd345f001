# `make demo` and `make test` do all the set-up on a Debian machine that has Rust.

# `make LLVM=19 ...` builds on another LLVM.
LLVM := 22
CARGO_FLAGS := --locked --no-default-features --features co/llvm$(LLVM)
BUILD := $(or $(CARGO_TARGET_DIR),target)
CO := $(BUILD)/release/co
C_FILES = $(shell find bench compiler examples fuzz tests -name '*.c')
PYTHON_FILES = $(shell find accuracy compiler examples tests -name '*.py')
# Debian's own, which sees Debian's packages.
PYTHON := /usr/bin/python3
SCRIPT := compiler/page/src/page.js
# A node that is not Debian's has to be told where Debian's modules are.
ESLINT := NODE_PATH=/usr/share/nodejs eslint --format unix
RUST_KERNELS = $(wildcard bench/kernels/*/*.rs bench/programs/*.rs)
# The kernels keep the loops of their C twins.
AS_IN_C := -A clippy::needless_range_loop -A clippy::manual_memcpy
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo)

# $(call need,COMMAND,PACKAGES) installs PACKAGES unless COMMAND succeeds.
define need
@$(1) >/dev/null 2>&1 || { \
	echo "Not found, so installing with apt: $(2)"; \
	$(AS_ROOT) apt-get update -qq && \
	$(AS_ROOT) env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $(2); }
endef

# $(call tool,NAME) builds the tool in the folder NAME, and starts its command line.
tool = cargo build --release $(CARGO_FLAGS) --workspace --example $(1) && $(BUILD)/release/examples/$(1)

.PHONY: build demo test test-aarch64 test-perf accuracy fit lint bench bench-gunzip fuzz package test-install
.NOTPARALLEL:

build: llvm
	cargo build --release $(CARGO_FLAGS)

demo: build
	$(CO) run -O3 examples/signal.co

test: llvm packagers valgrind debuggers editor browser qemu cross clang hosts zlib mpi mpfr linters
	cargo test --workspace $(CARGO_FLAGS) --no-fail-fast

test-aarch64: llvm qemu cross
	CO_TARGET=aarch64-linux-gnu cargo test $(CARGO_FLAGS) --test programs
	CO_TARGET=aarch64-linux-gnu cargo test $(CARGO_FLAGS) --test suites library::

# Apart from `make test`, because many containers forbid perf's system call.
test-perf: build profiler
	$(CO) build -g -O2 tests/debugging/hot.co -o $(BUILD)/hot
	perf record --quiet -e cpu-clock:u -o $(BUILD)/hot.data $(BUILD)/hot
	perf report -i $(BUILD)/hot.data --stdio --sort symbol,srcline | grep 'co\.churn.*hot\.co:[45]'
	perf annotate -i $(BUILD)/hot.data --stdio --stdio-color never | grep 'state = state'

# `make accuracy ONLY="exp log"` tries only those functions.
accuracy: build mpfr
	$(CO) run -O3 accuracy/errors.co -lmpfr -- --every-f32 --samples 2000000 $(ONLY)

fit: mpmath
	mkdir -p $(BUILD)
	$(PYTHON) accuracy/fit.py >$(BUILD)/fitted.co
	mv $(BUILD)/fitted.co stdlib/math/fitted.co

lint: llvm hosts zlib mpi linters
	cargo fmt --all --check
	cargo clippy --workspace --all-targets $(CARGO_FLAGS) -- -D warnings
	rustfmt --check --edition 2024 $(RUST_KERNELS)
	mkdir -p $(BUILD)/lint
	for kernel in $(RUST_KERNELS); do \
		clippy-driver --edition 2024 --emit metadata --out-dir $(BUILD)/lint -D warnings $(AS_IN_C) $$kernel || exit; \
	done
	for file in $(C_FILES); do clang-tidy-22 --quiet $$file -- -Wall -Wextra $$(mpicc.openmpi --showme:compile | sed "s/-I/-isystem /g") || exit; done
	$(PYTHON) -m flake8 --max-line-length 120 $(PYTHON_FILES)
	$(PYTHON) -m mypy --strict --cache-dir $(BUILD)/lint/mypy $(filter accuracy/% compiler/%,$(PYTHON_FILES))
	shellcheck .ci/run
	tsc --noEmit --allowJs --checkJs --strict --target es2020 $(SCRIPT)
	$(ESLINT) --no-eslintrc --config compiler/page/eslintrc.json $(SCRIPT)

# `make bench ONLY=sieve RUNS=3` runs a part, with fewer rounds.
bench: build clang zlib
	$(call tool,bench) $(CO) $(if $(RUNS),--runs $(RUNS)) $(ONLY)

bench-gunzip:
	$(MAKE) bench ONLY=gunzip

# `make fuzz ONLY=programs` runs one generator.
FUZZ_kernels := --count 30000
FUZZ_nests := --count 20000
FUZZ_vectors := --count 30000
FUZZ_parallel := --count 10000
FUZZ_programs := --count 10000
FUZZ_tensors := --count 5000
FUZZ_views := --count 2000
FUZZ_text := --minutes 20
fuzz: build valgrind qemu cross
	$(foreach generator,$(or $(ONLY),kernels nests vectors parallel programs tensors views text),\
		$(call tool,fuzz) $(generator) --co $(CO) $(FUZZ_$(generator)) &&) true

package: build packagers
	$(call tool,package) $(CO) $(BUILD)/package

# $(call try,CO) builds and runs a program in the folder $$away, with that compiler.
try = (cd "$$away" && echo 'print([1, 2, 3].sum())' >sum.co && $(1) build -O2 sum.co && test "$$(./sum)" = 6 && rm sum)

# Installs in each of the three ways, into a temporary folder. `--git` sees only what is committed.
test-install: package
	away=$$(mktemp -d) && trap 'rm -rf "$$away"' EXIT && \
	apt-get install --simulate --quiet --quiet $(abspath $(BUILD))/package/co_*.deb && \
	dpkg-deb --extract $(BUILD)/package/co_*.deb "$$away/deb" && $(call try,deb/usr/bin/co) && \
	cargo install $(CARGO_FLAGS) --root "$$away/path" --path . && $(call try,path/bin/co) && \
	cargo install $(CARGO_FLAGS) --root "$$away/git" --git "file://$(CURDIR)" && $(call try,git/bin/co)

# Each target from here on only installs tools.
.PHONY: packagers llvm qemu cross debuggers editor browser profiler zlib mpi mpfr mpmath valgrind clang hosts linters

packagers:
	$(call need,dpkg-shlibdeps --version,dpkg-dev)
	$(call need,man --version,man-db)

llvm:
	$(call need,cc --version,gcc libc6-dev)
	$(call need,test -f "$$(llvm-config-$(LLVM) --includedir 2>/dev/null)/llvm-c/Core.h",llvm-$(LLVM)-dev)

qemu:
	$(call need,qemu-x86_64 --version,qemu-user)

# The tools for the target that this machine is not.
OTHER := $(if $(filter aarch64,$(shell uname -m)),x86_64,aarch64)-linux-gnu
CROSS_x86_64-linux-gnu := gcc-x86-64-linux-gnu libc6-dev-amd64-cross
CROSS_aarch64-linux-gnu := gcc-aarch64-linux-gnu libc6-dev-arm64-cross
cross:
	$(call need,test -f /usr/$(OTHER)/lib/crt1.o -a -x /usr/bin/$(OTHER)-gcc,$(CROSS_$(OTHER)))

debuggers:
	$(call need,gdb --version,gdb)

editor:
	$(call need,nvim --version,neovim)

browser:
	$(call need,chromium --version,chromium)

profiler:
	$(call need,perf --version,linux-perf)

zlib:
	$(call need,gzip --version,gzip)
	$(call need,test -f /usr/include/zlib.h,zlib1g-dev)

mpfr:
	$(call need,test -f /usr/include/mpfr.h,libmpfr-dev)

mpmath:
	$(call need,$(PYTHON) -c 'import mpmath',python3-mpmath)

mpi:
	$(call need,mpicc.openmpi --version,openmpi-bin libopenmpi-dev)

valgrind:
	$(call need,valgrind --version,valgrind)

clang:
	$(call need,gcc --version,gcc libc6-dev)
	$(call need,clang-22 --version,clang-22)
	$(call need,clang-$(LLVM) --version,clang-$(LLVM))

# The other languages from which the tests call Co.
hosts:
	$(call need,g++ --version,g++)
	$(call need,$(PYTHON) -c 'import numpy',python3-numpy)

linters:
	$(call need,$(PYTHON) -m flake8 --version,python3-flake8)
	$(call need,$(PYTHON) -m mypy --version,python3-mypy)
	$(call need,clang-tidy-22 --version,clang-tidy-22)
	$(call need,shellcheck --version,shellcheck)
	$(call need,tsc --version,node-typescript)
	$(call need,$(ESLINT) --version,eslint)
