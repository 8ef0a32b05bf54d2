PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# On an older macOS, the newest release of a GIS library may have no wheel.
INSTALL ?= $(BIN)/python -m pip install --prefer-binary
LOWEST ?= build/lowest
OUT ?= runs/waterfront-$(shell date +%Y%m%d-%H%M%S)

.PHONY: demo test test-quick test-lowest test-deployments fuzz lint bench real-sites docs

# The study's 27,000 designs, on two islands: a design is so quick that one population would keep the workers waiting.
demo: $(VENV)/installed
	$(BIN)/townsmith run waterfront-tuned --out $(OUT) --set optimiser.islands=2 --set optimiser.generations=270

# Four at a time, because the cluster tests mostly wait.
# In file order: xdist would otherwise leave the files of few, slow tests to the end, with one core idle.
test: $(VENV)/installed-test
	$(BIN)/python -m pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder

# No Ray, no browser and no root: the tests that have no marker.
test-quick: $(VENV)/installed-test
	$(BIN)/python -m pytest --quick --numprocesses 2 --dist loadfile --no-loadscope-reorder

# Every dependency at its floor, for which PYTHON must be the oldest that is supported. Ray is left out, as on an Intel
# Mac: it is pinned anyway, and what it brings would raise some floors and hide any that are missing.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check uv
	echo ray > $(LOWEST)/excluded.txt
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --reinstall-package pip \
		--excludes $(LOWEST)/excluded.txt --editable '.[cad]' 'pytest>=8' 'hypothesis>=6.100' \
		'httpx>=0.27' 'schemathesis>=4' 'embreex>=2.17.7.post6'
	$(LOWEST)/bin/python -m pytest --disable-warnings -m "not ray and not browser" tests/app/files tests/app/server
	$(LOWEST)/bin/python -m pytest --disable-warnings -m lowest tests/test_bundled_studies.py

# These need root, and the Debian packages that docs/deploying.md lists.
test-deployments: $(VENV)/installed-test
	$(BIN)/python -m pytest -m deployment --durations 0

fuzz: $(VENV)/installed-fuzz
	$(BIN)/python -m fuzzing

# Each writes its page of the docs, and carries on from build/benchmarks if it was stopped.
bench: $(VENV)/installed-test
	@$(BIN)/python -m benchmarks

real-sites: $(VENV)/installed-test
	@$(BIN)/python -m benchmarks.real_sites

docs: $(VENV)/installed
	$(BIN)/python docs/write_settings.py > docs/settings.md

# mypy and import-linter cannot follow the folder mapping of pyproject.toml, so they are shown the package as installed.
lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -R app build/typed/townsmith && cp -R cluster core evaluators models optimisers build/typed/townsmith/
	cd build/typed && for platform in linux darwin win32; do \
		$(abspath $(BIN))/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache/$$platform \
			--platform $$platform townsmith || exit 1; \
	done
	cd build/typed && $(abspath $(BIN))/lint-imports --config ../../pyproject.toml --no-cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet --editable '.[$*]'
	touch $@ $(VENV)/installed
