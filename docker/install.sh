#!/usr/bin/env bash
# Installs ptumor from this checkout into a virtual environment, with whatever it lacks.
# The Makefile, the Dockerfile and the Apptainer definition all call this script.
# With nothing to do it returns at once, and needs neither root nor the network.
set -euo pipefail

usage="usage: [PYTHON=python] $0 [--venv DIR] [--extra NAME]... [--apt PACKAGE]... [--pypi-stack]"

DEBIAN_STACK=(
    gcc libc6-dev openmpi-bin python3-venv python3-numpy python3-scipy python3-matplotlib
    python3-mpi4py python3-petsc4py python3-petsc4py-real
    python3-h5py python3-h5py-mpi python3-h5py-serial
)
DEBIAN_HEADERS=(
    gcc g++ make openmpi-bin libopenmpi-dev libblas-dev liblapack-dev python3-dev python3-venv
)

say() { printf '%s\n' "$*" >&2; }
fail() { say "error: $*"; exit 2; }
is_debian() { command -v apt-get >/dev/null && command -v dpkg-query >/dev/null; }

apt_install() {
    local package missing=() as_root=()
    for package; do
        [[ $(dpkg-query -Wf '${db:Status-Status}\n' "$package" 2>/dev/null) == installed* ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    local remedy="as root, run: apt-get install --no-install-recommends ${missing[*]}"
    if ((EUID != 0)); then
        sudo true 2>/dev/null ||
            fail "system packages are missing, and sudo is not open to you; name a Python that" \
                "has petsc4py, mpi4py and h5py with PYTHON=..., or $remedy"
        as_root=(sudo)
    fi
    say "Installing system packages: ${missing[*]}"
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    # One unreachable third-party source fails the update, though we need none of them.
    "${as_root[@]}" "${apt[@]}" update || say "warning: apt-get update failed; trying the lists at hand"
    "${as_root[@]}" "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null ||
        fail "apt-get failed; to see why, $remedy"
}

require_recent() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
        fail "$1 is missing or older than Python 3.11; name another with PYTHON=... (docs/install.md)"
}

# Prints which of the compiled packages the Python $1 lacks, without starting MPI.
lacking() {
    "$1" -B -c '
from importlib.util import find_spec
from ptumor.parallel.launch import prepare_environment
prepare_environment()
names = "numpy", "mpi4py", "petsc4py", "h5py"
print(*(name for name in names if not getattr(find_spec(name), "origin", None)))
' 2>/dev/null || echo "numpy mpi4py petsc4py h5py"
}
has_stack() { [[ -z $(lacking "$1") ]]; }

# The program behind a name, which may be a shim such as pyenv's.
executable() { "$1" -c 'import sys; print(sys.executable)' 2>/dev/null; }

create_venv() {
    require_recent "$1"
    [[ -e $python ]] || "$1" -m venv "$venv" ||
        fail "$1 could not make a virtual environment in $venv; mend the cause above and remove it"
    [[ $python -ef $(executable "$1") ]] ||
        fail "$venv was made by another Python than $1; remove it and try again"
}

# Lets the environment see the packages of the Python $1, wherever that one finds them: among the
# system's, on a module's PYTHONPATH, or in another environment.
borrow_stack() {
    create_venv "$1"
    local links
    links=$("$@" -B -c '
import os, sys
from ptumor.parallel.launch import prepare_environment
prepare_environment()
for folder in filter(os.path.isdir, sys.path):
    print(f"import site; {folder!r} in __import__(\"sys\").path or site.addsitedir({folder!r})")
')
    echo "$links" >"$(site_packages)/ptumor-stack.pth"
}

site_packages() { "$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'; }

build_pypi_stack() {
    if is_debian; then apt_install "${DEBIAN_HEADERS[@]}"; fi
    command -v mpicc >/dev/null || fail "there is no mpicc; install or load an MPI, BLAS and LAPACK"
    create_venv "${PYTHON:-python3}"
    say "Building PETSc and petsc4py, which takes about 15 minutes"
    "$python" -m pip install --quiet --upgrade 'numpy>=2' mpi4py h5py setuptools wheel cython
    PETSC_CONFIGURE_OPTIONS=${PETSC_CONFIGURE_OPTIONS:---with-fc=0 --with-debugging=0} \
        "$python" -m pip install --quiet petsc
    "$python" -m pip install --quiet --no-build-isolation petsc4py
}

provide_stack() {
    local found=${PYTHON:-python3}
    if $pypi_stack; then
        build_pypi_stack
    elif [[ -z ${PYTHON:-} ]] && is_debian &&
        { [[ $(executable python3) -ef /usr/bin/python3 ]] || ! has_stack python3; }; then
        # Debian's stack suits only Debian's Python, which need not be the first on PATH.
        [[ ! -e /usr/bin/python3 ]] || require_recent /usr/bin/python3
        apt_install "${DEBIAN_STACK[@]}"
        borrow_stack /usr/bin/python3 -s # -s: a NumPy 2 in ~/.local would break it
    else
        require_recent "$found"
        has_stack "$found" ||
            fail "$found lacks $(lacking "$found"); install or load them, built against one MPI" \
                "(docs/install.md), or name a Python that has them with PYTHON=..."
        borrow_stack "$found"
    fi
    has_stack "$python" || fail "$venv lacks $(lacking "$python"); remove it and try again"
}

# Keeps pip, now and later, from putting wheels over the stack: petsc4py is compiled for this
# NumPy, and Debian registers its h5py under a name that pip does not know.
protect_stack() {
    "$python" - <<'PYTHON'
import sys, sysconfig
from importlib import metadata
from pathlib import Path

import h5py, numpy

prefix = Path(sys.prefix)
(prefix / "constraints.txt").write_text(f"numpy=={numpy.__version__}\n")
settings = prefix / "pip.conf"
if not settings.exists():
    settings.write_text(f"[install]\nconstraint = {(prefix / 'constraints.txt').as_uri()}\n")
if not any(metadata.distributions(name="h5py")):
    record = Path(sysconfig.get_path("purelib"), f"h5py-{h5py.__version__}.dist-info")
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: h5py\nVersion: {h5py.__version__}\n")
PYTHON
}

kernels() { "$python" -c 'import sysconfig; print("ptumor/_kernels" + sysconfig.get_config_var("EXT_SUFFIX"))'; }

install_ptumor() {
    local log=$venv/install.log wanted
    wanted=$(IFS=, && echo "${extras[*]:+[${extras[*]}]}")
    say "Installing ptumor$wanted into $venv"
    # pip counts the library as optional, so an old one would hide a failure to compile.
    rm -f "$(kernels)"
    "$python" -m pip install --verbose --editable ".$wanted" >"$log" 2>&1 ||
        { tail -n 15 "$log" >&2; fail "pip failed; its whole output is in $log"; }
    [[ -e $(kernels) ]] || {
        grep -E 'error|failed' "$log" | head -n 15 >&2 || true
        fail "the C kernels did not compile; mend the cause in $log, or name a compiler with CC=..."
    }
    # Otherwise each rank compiles it at every start, where it cannot write or is told not to.
    "$python" -m compileall -qq ptumor || true
}

# One line for the package and one for each extra. They change with anything that needs a new build.
receipts() {
    local sum extra
    sum=$({
        pwd -P
        cat docker/install.sh pyproject.toml setup.py
        find ptumor -name '*.[ch]' | LC_ALL=C sort | xargs cat
    } | cksum)
    for extra in "" ${extras[@]+"${extras[@]}"}; do echo "$sum [$extra]"; done
}

venv=.venv extras=() packages=() pypi_stack=false
while (($#)); do
    case $1 in
    --venv) venv=${2:?$usage} && shift ;;
    --extra) extras+=("${2:?$usage}") && shift ;;
    --apt) packages+=("${2:?$usage}") && shift ;;
    --pypi-stack) pypi_stack=true ;;
    *) fail "$1 is not an option; $usage" ;;
    esac
    shift
done
cd "$(dirname "$0")/.."
python=$venv/bin/python
receipt=$venv/receipt.txt

if ((${#packages[@]})) && is_debian; then apt_install "${packages[@]}"; fi
has_stack "$python" || provide_stack
wanted=$(receipts)
if [[ ! -e $(kernels) || ! -e $receipt ]] || grep -qvxFf "$receipt" <<<"$wanted"; then
    # Receipts of other extras hold only while the sources are the same.
    kept=$(grep -sF "${wanted%% \[*} " "$receipt" || true)
    rm -f "$receipt"
    protect_stack
    install_ptumor
    printf '%s\n' "$kept" "$wanted" | sort -u >"$receipt"
fi
