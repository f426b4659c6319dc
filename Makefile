PYTHON ?= python3
VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
export PATH := $(BIN):$(PATH)

NATIVE := $(shell find csrc cmake edge host firmware_bridge -name '*.[ch]' -o -name '*.pyx' \
	-o -name '*.px[di]' -o -name '*.cmake' -o -name CMakeLists.txt) CMakeLists.txt pyproject.toml
C_FILES = $(shell git ls-files --cached --others --exclude-standard '*.[ch]')
INSTALL := $(BIN)/python -m pip install --quiet --no-build-isolation \
	--config-settings=build-dir=build/python --editable
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q

# $(call cmake,FOLDER,CMAKE_OPTIONS) builds; ctest takes the same, and runs the tests too.
cmake = $(BIN)/cmake -S . -B build/$(1) -G Ninja --log-level=WARNING $(2) \
	&& $(BIN)/cmake --build build/$(1)
ctest = $(call cmake,$(1),$(2)) && $(BIN)/ctest --test-dir build/$(1) --output-on-failure

.PHONY: demo setup test test-c test-slow sanitize fuzz lint format clean

demo: $(VENV)/.host
	$(BIN)/myohost demo

setup: $(VENV)/.dev

test: test-c
	$(PYTEST) -n auto --maxprocesses 4

test-c: setup
	$(call ctest,c,-DMYO_BUILD_TESTS=ON)

test-slow: setup
	$(PYTEST) -m slow

sanitize: setup
	$(call ctest,sanitize,-DMYO_BUILD_TESTS=ON -DMYO_SANITIZE=ON -DMYO_WERROR=ON)

fuzz: setup
	$(call ctest,fuzz,-DMYO_BUILD_FUZZERS=ON -DMYO_SANITIZE=ON -DMYO_WERROR=ON -DCMAKE_C_COMPILER=clang)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	$(BIN)/mypy

format: setup
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(C_FILES)

clean:
	rm -rf $(VENV) build dist demo

$(VENV)/.tools:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet 'pip>=23.1' scikit-build-core cython cffi cmake ninja
	touch $@

$(VENV)/.host: $(VENV)/.tools $(NATIVE)
	$(INSTALL) '.[console]'
	touch $@

$(VENV)/.dev: $(VENV)/.tools $(NATIVE)
	$(INSTALL) '.[dev]'
	touch $@ $(VENV)/.host

-include cross/cross.mk
