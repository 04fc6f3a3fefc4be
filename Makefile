PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
STUBS ?= proto
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

.PHONY: run test test-slow test-all compiled test-image lint format stubs check-stubs bench

run: $(VENV)/.run
	$(BIN)/spanflow serve $(ARGS)

test: compiled
	$(PYTEST) -m 'not slow' $(ARGS)

test-slow: compiled
	$(PYTEST) -m slow $(ARGS)

test-all: test test-slow

# The tests start hundreds of processes, which should compile neither kernels nor Python.
compiled: $(VENV)/.dev
	$(BIN)/python -m compileall -q proto solver service testkit
	$(BIN)/spanflow compile

lint: $(VENV)/.dev check-stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/kubernetes-validate --strict --quiet deploy/kubernetes/*.yaml
	$(BIN)/buf lint proto
	for schema in tests/stored/*/schema.binpb; do $(BIN)/buf breaking proto --against $$schema || exit; done
	$(BIN)/buf format --diff --exit-code proto

format: $(VENV)/.dev
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format .
	$(BIN)/buf format --write proto

stubs: $(VENV)/.dev
	$(BIN)/python -m grpc_tools.protoc -Iproto --plugin=$(BIN)/protoc-gen-mypy \
		--include_source_info --descriptor_set_out=$(STUBS)/spanflow/v1/schema.binpb \
		--python_out=$(STUBS) --mypy_out=quiet:$(STUBS) proto/spanflow/v1/*.proto
	$(BIN)/python -m grpc_tools.protoc -Iproto --grpc_python_out=$(STUBS) proto/spanflow/v1/service.proto

check-stubs: $(VENV)/.dev
	fresh=$$(mktemp -d) && mkdir -p $$fresh/spanflow/v1 && $(MAKE) --silent stubs STUBS=$$fresh && \
		diff -r -x '*.proto' -x '__*' $$fresh/spanflow/v1 proto/spanflow/v1 && rm -r $$fresh

test-image: $(VENV)/.dev
	deploy/test-image $(BIN)/python

bench: $(VENV)/.bench $(VENV)-ortools/.bench
	$(BIN)/python -m bench --ortools $(VENV)-ortools/bin/python $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable . && touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]' && touch $@ $(VENV)/.run

$(VENV)/.bench: $(VENV)/.dev
	$(INSTALL) --editable '.[bench]' && touch $@

# OR-Tools pins an older protobuf, so it gets an environment of its own.
$(VENV)-ortools/.bench:
	$(PYTHON) -m venv $(@D) && $(@D)/bin/python -m pip install --quiet ortools==9.15.6755 && touch $@
