# `make demo` and `make test` do all the set-up on a Debian machine that has Rust.

BUILD := $(or $(CARGO_TARGET_DIR),target)
CO := $(BUILD)/release/co
C_FILES = $(shell find bench compiler examples tests -name '*.c')
RUST_KERNELS = $(wildcard bench/kernels/*/*.rs)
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

.PHONY: build demo test lint bench fuzz llvm valgrind qemu clang linters
.NOTPARALLEL:

build: llvm
	cargo build --release --locked

demo: build
	$(CO) run -O3 examples/signal.co

test: llvm valgrind qemu clang
	cargo test --workspace --locked --no-fail-fast

lint: llvm linters
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- -D warnings
	rustfmt --check --edition 2024 $(RUST_KERNELS)
	mkdir -p $(BUILD)/lint
	for kernel in $(RUST_KERNELS); do \
		clippy-driver --edition 2024 --emit metadata --out-dir $(BUILD)/lint -D warnings $(AS_IN_C) $$kernel || exit; \
	done
	for file in $(C_FILES); do clang-tidy-22 --quiet $$file -- -Wall -Wextra || exit; done
	shellcheck .ci/run

# `make bench ONLY=sieve RUNS=3` runs a part, with fewer rounds.
bench: build clang
	cargo run --release --locked --package co-bench -- $(CO) $(if $(RUNS),--runs $(RUNS)) $(ONLY)

# `make fuzz ONLY=programs` runs one generator.
FUZZ_programs := --count 10000
FUZZ_views := --count 2000
FUZZ_text := --minutes 20
fuzz: build valgrind
	$(foreach generator,$(or $(ONLY),programs views text),\
		cargo run --release --locked --package co-fuzz -- $(generator) --co $(CO) $(FUZZ_$(generator)) &&) true

llvm:
	$(call need,cc --version,gcc libc6-dev)
	$(call need,test -f "$$(llvm-config-22 --includedir 2>/dev/null)/llvm-c/Core.h",llvm-22-dev)

qemu:
	$(call need,qemu-x86_64 --version,qemu-user)

valgrind:
	$(call need,valgrind --version,valgrind)

clang:
	$(call need,gcc --version,gcc libc6-dev)
	$(call need,clang-22 --version,clang-22)

linters:
	$(call need,clang-tidy-22 --version,clang-tidy-22)
	$(call need,shellcheck --version,shellcheck)
