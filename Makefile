PYTHON ?= python3
BIN := .venv/bin

# Debian names. On other systems, install their equivalents first.
RUN_PACKAGES := build-essential python3-dev python3-venv libportaudio2
TEST_PACKAGES := $(RUN_PACKAGES) git jackd2 alsa-utils sound-theme-freedesktop chromium \
	brutefir jconvolver libzita-convolver-dev libfftw3-dev libsndfile1-dev soundscaperenderer-nox \
	ffmpeg libmysofa1 pipewire pipewire-jack wireplumber systemd
ifeq ($(shell uname -m),x86_64)
TEST_PACKAGES += gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user # to run the core as ARM
WINE_PACKAGES := wine wine64
endif
ifeq ($(shell command -v npm),)
LINT_PACKAGES := nodejs npm
endif

NATIVE := $(wildcard setup.py sfsrender/*/native/*)
PACKAGING_TOOLS := build cffi "setuptools>=70.1" uv "ziglang>=0.14"
WHEELS := manylinux_2_17_x86_64 manylinux_2_17_aarch64 win_amd64 macosx_11_0_arm64 macosx_11_0_x86_64

# One process to a core. A file's tests stay together, since they share designs that take time.
PARALLEL_PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist loadfile

.PHONY: demo test test-quick test-install wheels packaging lint paper bench install develop clean

demo: install
	$(BIN)/sfsrender demo -o out/demo

test: develop
	$(PARALLEL_PYTEST) -m "not realtime and not install"
	$(BIN)/pytest -m "realtime and not install"

test-quick: develop
	$(PARALLEL_PYTEST) -m "not slow and not install"

test-install: packaging wheels
	$(PARALLEL_PYTEST) --dist loadgroup -m install tests/install

wheels:
	@$(call system-packages,$(RUN_PACKAGES))
	@$(MAKE) --no-print-directory .venv/packaging
	rm -rf dist $(addprefix build/,$(WHEELS))
	@mkdir -p build
	@for target in $(WHEELS); do \
		echo "Building the wheel for $$target"; \
		SFSRENDER_STRICT_BUILD=1 SFSRENDER_TARGET=$$target \
			$(BIN)/python -m build --wheel --no-isolation --skip-dependency-check \
			>build/wheel.log 2>&1 || { cat build/wheel.log; exit 1; }; \
	done
	@ls dist/*.whl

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
	@$(MAKE) --no-print-directory .venv/developed build/pipewire-alsa

packaging: develop
	@$(call system-packages,$(WINE_PACKAGES))
	@$(MAKE) --no-print-directory .venv/packaging

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml $(NATIVE) | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/developed: pyproject.toml $(NATIVE) | $(BIN)/python
	SFSRENDER_STRICT_BUILD=1 $(BIN)/pip install --quiet --editable ".[dev]"
	@touch $@ .venv/installed

.venv/packaging: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet $(PACKAGING_TOOLS)
	@touch $@

# Installed, this package would make PipeWire every program's ALSA default. So it is only unpacked.
build/pipewire-alsa:
	@if command -v apt-get >/dev/null; then \
		set -e; rm -rf $@.partial; mkdir -p $@.partial; cd $@.partial; \
		download="apt-get download -qq -o APT::Sandbox::User=$$(id -un) pipewire-alsa"; \
		$$download || { $$([ "$$(id -u)" = 0 ] || echo sudo) apt-get update -qq; $$download; }; \
		dpkg -x pipewire-alsa_*.deb .; cd $(CURDIR); mv $@.partial $@; \
	fi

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
