# Builds and tools are cached outside the checkout.
CACHE ?= $(HOME)/.cache/rollcall
export CARGO_TARGET_DIR ?= $(CACHE)/target

.DEFAULT_GOAL := help
.NOTPARALLEL:
.PHONY: help test lint test-unit test-e2e build-tools

include make/cluster.mk
include make/telemetry.mk

help: ## List these targets
	@grep -hE '^[a-z0-9-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:[^#]*## /\t/' | sort | expand -t 16

test: lint test-unit test-e2e test-cluster ## Install what is missing, then run every check and test

build-tools:
	.ci/install build-essential protobuf-compiler

lint: build-tools check-crds lint-chart ## Formatting, clippy, shellcheck, the chart and the generated CRDs
	.ci/install shellcheck
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets --test cluster -- -D warnings
	git grep -lE '^#!.*\b(ba)?sh$$' | xargs shellcheck

test-unit: build-tools ## Unit and property tests, in seconds
	cargo test --locked --workspace --lib --bins

test-e2e: build-tools cluster-tools ## Real processes, etcd and Chromium; TESTS=NAME picks some
	.ci/install chromium chromium-driver fonts-liberation openssl
	cargo build --locked --workspace --bins
	PATH="$(CLUSTER)/bin:$$PATH" cargo test --locked --workspace --test e2e -- $(TESTS)
