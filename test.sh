#!/usr/bin/env bash
# Check the code, then run the tests. Arguments go to pytest, and --fast leaves the slow tests out.
set -eo pipefail
cd -- "$(dirname -- "${BASH_SOURCE[0]}")"
# shellcheck source=path.sh
. ./path.sh
unset PYTHONDONTWRITEBYTECODE # The tests start hundreds of steps, and each would compile the library.
export OPENBLAS_THREAD_TIMEOUT=4 # And in each, BLAS's idle threads would spin for a while,
export GLIBC_TUNABLES=glibc.malloc.hugetlb=1 # and small pages would take a tenth of the time.
digitasr_install requirements-test.txt
digitasr_install requirements-cluster.txt
[[ " $* " == *" --fast "* ]] || install_encoder.py --training

ruff check .
ruff format --check .
lint-imports --no-logo
shellcheck --external-sources ./*.sh local/*.sh local/benchmarks/*.sh .ci/run
mypy & # It keeps only one core busy, so the tests need not wait for it.
pytest --numprocesses 2 --dist loadgroup "$@"
wait $!
