PYTHON ?= python3
BIN := .venv/bin

# Debian names. On other systems, install their equivalents first.
RUN_PACKAGES := build-essential python3-dev python3-venv libportaudio2
TEST_PACKAGES := $(RUN_PACKAGES) git jackd2 alsa-utils sound-theme-freedesktop chromium \
	brutefir jconvolver libzita-convolver-dev libfftw3-dev libsndfile1-dev soundscaperenderer-nox \
	ffmpeg libmysofa1
ifeq ($(shell uname -m),x86_64)
TEST_PACKAGES += gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user # to run the core as ARM
endif
ifeq ($(shell command -v npm),)
LINT_PACKAGES := nodejs npm
endif

NATIVE := $(wildcard setup.py sfsrender/*/native/*)

.PHONY: demo test test-quick test-install lint paper bench install develop clean

demo: install
	$(BIN)/sfsrender demo -o out/demo

test: develop
	$(BIN)/pytest

test-quick: develop
	$(BIN)/pytest -n auto -m "not slow and not install"

test-install: develop
	$(BIN)/pytest -m install

lint: develop node_modules/.package-lock.json
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	npm run --silent lint

paper: install
	$(BIN)/sfsrender compare setups/paper-plain.toml setups/paper-uniform.toml setups/paper.toml \
		--solver admm --band 100 1000 --figures out/paper --report out/paper/report.html

bench: develop
	$(BIN)/sfsrender bench

install:
	@$(call system-packages,$(RUN_PACKAGES))
	@$(MAKE) --no-print-directory .venv/installed

develop:
	@$(call system-packages,$(TEST_PACKAGES))
	@$(MAKE) --no-print-directory .venv/developed

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml $(NATIVE) | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/developed: pyproject.toml $(NATIVE) | $(BIN)/python
	SFSRENDER_STRICT_BUILD=1 $(BIN)/pip install --quiet --editable ".[dev]"
	@touch $@ .venv/installed

node_modules/.package-lock.json: package-lock.json
	@$(call system-packages,$(LINT_PACKAGES))
	npm ci --no-audit --no-fund --loglevel=error

clean:
	rm -rf .venv node_modules build dist out *.egg-info sfsrender/convolution/*.so

define system-packages
if command -v dpkg-query >/dev/null; then \
	missing=$$(for name in $(1); do \
		dpkg-query -W -f='$${Status}\n' $$name 2>/dev/null | grep -q 'ok installed' || echo $$name; \
	done); \
	if [ -n "$$missing" ]; then \
		echo "Installing system packages:" $$missing; \
		sudo=$$([ "$$(id -u)" = 0 ] || echo sudo); \
		$$sudo apt-get update -qq && \
		$$sudo env DEBIAN_FRONTEND=noninteractive \
			apt-get install -qq -y --no-install-recommends $$missing; \
	fi; \
else \
	echo "No apt here. If a step fails, install the equivalents of: $(1)"; \
fi
endef
