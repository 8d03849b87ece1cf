# Each target makes its own virtual environment. PYTHON must be 3.11 or later.
PYTHON ?= python3

.PHONY: demo test benchmarks clean

demo: .venv-demo/ready
	.venv-demo/bin/deblur sample_images/astronaut_soft.png --force \
		-o demo/ --preview demo/before_and_after.png

# The tests import a small part of what they install, and cache its bytecode as they go.
unexport PYTHONDONTWRITEBYTECODE
test: PIP_OPTIONS = --no-compile
test: .venv-test/ready
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/pytest -n auto --maxprocesses 4 --dist loadfile

benchmarks: .venv-benchmarks/ready
	@echo "Run .venv-benchmarks/bin/python -m benchmarks.NAME; docs/performance.md lists them."

clean:
	rm -rf .venv-demo .venv-test .venv-benchmarks demo

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/pip install --quiet $(PIP_OPTIONS) --editable ".$(if $(filter demo,$*),,[$*])"
	touch $@
