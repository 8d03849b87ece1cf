# Each target makes its own virtual environment.
PYTHON ?= python3

ifneq ($(MAKECMDGOALS),clean)
ifneq ($(shell $(PYTHON) -c "import sys; print(sys.version_info >= (3, 11))" 2>/dev/null),True)
$(error deblur needs Python 3.11 or later, which $(PYTHON) is not: name one, as in make PYTHON=python3.12)
endif
endif

.PHONY: demo test mypy pytest benchmarks clean

demo: .venv-demo/ready
	.venv-demo/bin/deblur sample_images/astronaut_soft.png --force \
		-o demo/ --preview demo/before_and_after.png

# The tests import a small part of what they install, and cache its bytecode as they go.
unexport PYTHONDONTWRITEBYTECODE
test: .venv-test/ready
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	$(MAKE) --no-print-directory --jobs 2 mypy pytest

mypy: .venv-test/ready
	.venv-test/bin/mypy

# Each core has a worker already, and the idle threads of BLAS would spin on the others' time.
pytest: .venv-test/ready
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 \
		.venv-test/bin/pytest -n auto --maxprocesses 4 --dist loadfile

benchmarks: .venv-benchmarks/ready
	@echo "Run .venv-benchmarks/bin/python -m benchmarks.NAME; docs/performance.md lists them."

clean:
	rm -rf .venv-demo .venv-test .venv-benchmarks demo

# uv installs these in a fifth of pip's time. It does not read pip's settings, such as a mirror.
.venv-test/ready: pyproject.toml
	$(PYTHON) -m venv .venv-test
	.venv-test/bin/pip install --quiet uv
	.venv-test/bin/uv pip install --quiet --python .venv-test --editable ".[test]" \
		|| .venv-test/bin/pip install --quiet --no-compile --editable ".[test]"
	touch $@

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/pip install --quiet --editable ".$(if $(filter demo,$*),,[$*])"
	touch $@
