# shellcheck shell=bash
# Source this to put steps/, utils/, local/ and the Python environment on PATH.
# The environment, .venv, is built on first use and brought up to date when its pins change.

DIGITASR_ROOT=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]:-$0}")" && pwd)

# Run the first Python for which every pin has a wheel.
digitasr_python() {
  local python
  for python in python3 python3.13 python3.12 python3.11; do
    if "$python" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' 2>/dev/null; then
      "$python" "$@"
      return
    fi
  done
  echo "path.sh: error: no Python 3.11, 3.12 or 3.13 is on PATH. The packages have wheels for no other: install one." >&2
  return 1
}

# Install a requirements file, unless this very file is installed already.
digitasr_install() {
  local venv=$DIGITASR_ROOT/.venv pins=$DIGITASR_ROOT/$1
  [[ -x $venv/bin/python ]] && cmp -s "$pins" "$venv/$1" && return
  echo "path.sh: installing $1 into $venv, which takes a minute, once" >&2
  if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
    digitasr_python -m venv --clear "$venv" || return
  fi
  if ! "$venv/bin/python" -m pip install --only-binary :all: --requirement "$pins" >"$venv/pip.log" 2>&1; then
    tail -n 5 "$venv/pip.log" >&2
    if grep -qE 'from versions: [0-9]' "$venv/pip.log" || ! grep -qE 'Retrying|onnection' "$venv/pip.log"; then
      echo "path.sh: error: pip failed (see $venv/pip.log). If it finds no version of a package, this" \
        "system has no wheel of it. They need Linux with glibc 2.28, or macOS 14 on Apple silicon." >&2
    else
      echo "path.sh: error: pip failed (see $venv/pip.log). Check the network and run again." >&2
    fi
    return 1
  fi
  cp "$pins" "$venv/$1"
}

digitasr_install requirements.txt || return
export PATH=$DIGITASR_ROOT/.venv/bin:$DIGITASR_ROOT/utils:$DIGITASR_ROOT/steps:$DIGITASR_ROOT/local:$PATH
export PYTHONPATH=$DIGITASR_ROOT/steps/libs${PYTHONPATH:+:$PYTHONPATH}
export PYTHONUTF8=1
