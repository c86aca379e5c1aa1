PYTHON ?= python3
HMD ?= ../shared/hmd
ALGERIA ?= ../shared/samples/algeria
BIN := .venv/bin

.PHONY: install run test lint bench skill papers constants generated

install: .venv/.installed

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

run: install
	$(BIN)/mortcli fit configs/example.yaml
	$(BIN)/mortcli project configs/annuity.yaml

# Many tests start the command afresh, and an editable install has no compiled modules.
test: install
	$(BIN)/python -m compileall -q mortcli
	$(BIN)/python -m pytest --quiet --numprocesses auto --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	for platform in linux win32 darwin; do $(BIN)/mypy --platform $$platform || exit 1; done

# ONLY names sections, as in: make bench ONLY="single_fits refits"
bench: install
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python -m benchmarks "$(HMD)" $(if $(ONLY),--only $(ONLY))

skill: install
	$(BIN)/python -m benchmarks.skill "$(HMD)"

# ONLY names studies, as in: make papers ONLY="mok flici"
papers: install
	$(BIN)/python -m benchmarks.papers "$(HMD)" "$(ALGERIA)" $(if $(ONLY),--only $(ONLY))

# The second set has seen none of the years that `make skill` scores.
constants: install
	$(BIN)/python -m benchmarks.constants "$(HMD)"
	$(BIN)/python -m benchmarks.constants "$(HMD)" --last-year 1989 --out mortcli/models/structural/constants-before-1990.json

# The files that the code generates; tests check that the committed ones are current.
generated: install
	$(BIN)/mortcli schema > docs/spec.schema.json
	rm -rf data/SYN build/example
	$(BIN)/mortcli init build/example --quiet
	cp -R build/example/data .
