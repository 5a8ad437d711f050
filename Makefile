# `make demo` and `make test` set up all that they need. Downloads go into .deps/.

SCENARIO ?= config/scenarios/rescue.yaml
SPEED ?= 2
RUNS ?= 100000
SEED ?= 0
BENCHMARKS ?= $(filter-out bench/_%,$(wildcard bench/*.py))

LINTERS = .deps/lint/bin
SOURCES = git ls-files --cached --others --exclude-standard
# Demos, tests and benchmarks must not reach a robot on the same network.
LOCAL = env -u ROS_STATIC_PEERS ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
# libFAUDES is what the benchmarks and some tests compare against.
WITH_FAUDES = PYTHONPATH="$$(echo "$$PWD"/.deps/bench/lib/python3.*/site-packages)$${PYTHONPATH:+:$$PYTHONPATH}"

.PHONY: help setup demo test build-tests test-rust test-ros test-page lint lint-rust lint-scripts lint-page semver bench stress model-check mutants pins clean
.NOTPARALLEL:

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 14

setup: ## Install ROS 2 if none is sourced, and build the workspace
	@tools/setup

demo: ## Run the rescue, or SCENARIO=FILE, as ROS 2 nodes, at SPEED times real time
	@mkdir -p target
	@$(LOCAL) ./rosenv regroup up "$(SCENARIO)" --speed $(SPEED) --html target/demo.html

test: setup test-rust test-ros test-page ## Run every test

build-tests:
	cargo test --locked --workspace --no-run

test-rust: ## Run the tests that need no ROS
	cargo test --locked --workspace

test-ros: ## Run the tests of the live nodes
	@tools/install bench || echo "The tests that need libFAUDES will be skipped."
	$(LOCAL) $(WITH_FAUDES) ./rosenv tools/test_interfaces python3 -m pytest $(PYTEST_ARGS)

test-page: ## Run the tests of the live view in Chromium, if there is one
	REGROUP="$(CURDIR)/ros_ws/install/regroup/bin/regroup" ./rosenv view/tests/browser/run test

lint: lint-scripts lint-page lint-rust ## Run every linter

# In the profile and environment of the build, so that r2r's bindings are not generated again.
lint-rust: setup
	cargo fmt --all --check
	./rosenv ros_ws/build/regroup/cargo clippy --locked --release --package regroup-automata \
		--no-default-features -- --deny warnings
	./rosenv ros_ws/build/regroup/cargo clippy --locked --release --workspace --all-targets \
		--features regroup-node/ros -- --deny warnings

lint-page:
	view/tests/browser/run lint

lint-scripts:
	@tools/install lint
	$(LINTERS)/ruff check
	$(LINTERS)/ruff format --check
	$(LINTERS)/mypy $$($(SOURCES) '*.py' | grep -Ev '(^|/)tests?/')
	$(LINTERS)/shellcheck --external-sources \
		$$($(SOURCES) | xargs grep -lE '^(#!.*[/ ](ba)?sh$$|# shellcheck shell=)')

semver: ## Check that the public Rust items of the first release are still there
	tools/semver

bench: setup ## Run the benchmarks, or BENCHMARKS=bench/FILE.py
	@tools/install bench
	@set -e; for script in $(BENCHMARKS); do \
		echo "== $$script"; \
		$(LOCAL) $(WITH_FAUDES) ./rosenv python3 "$$script"; \
	done

stress: ## Stress the nodes on random teams, RUNS times from SEED
	cargo run --locked --release --package regroup -- stress --random --runs $(RUNS) --seed $(SEED)

model-check: ## Run the model check with two mishaps in a run
	MISHAPS=2 cargo test --locked --package regroup-sim --lib model_check -- --nocapture

mutants: ## Break the gate, and a sample of the runtime drawn from SEED; needs cargo-mutants and cargo-nextest
	python3 tools/mutants.py --seed $(SEED)

pins: ## Pin tools/pins/*.in again; needs uv
	for list in tools/pins/*.in; do \
		uv pip compile --quiet --universal --python-version 3.10 --generate-hashes --no-header \
			--no-annotate "$$list" --output-file "$${list%.in}.txt" || exit; \
	done

clean: ## Remove all that was built or downloaded
	rm -rf .deps target ros_ws/build ros_ws/install ros_ws/log
