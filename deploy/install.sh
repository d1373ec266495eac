#!/bin/sh
# Installs the project in the current folder into a new environment at $1, and compiles the kernel
# into $ORPD_CACHE_DIR for each kind of CPU that entrypoint.sh can choose.
set -eu
python -m venv "$1"
"$1/bin/python" -m pip install --no-cache-dir --constraint requirements.txt .

cpus=generic
if [ "$(uname -m)" = x86_64 ] && grep -qw avx2 /proc/cpuinfo; then
    cpus="generic x86-64-v3" # compiling also runs the kernel, so the builder needs AVX2 too
fi
for cpu in $cpus; do
    NUMBA_CPU_NAME=$cpu NUMBA_CPU_FEATURES='' "$1/bin/python" -P -c '
from optimizer_client import connect
with connect(threads=1) as evaluator:
    assert evaluator.load("ieee14").inspect().converged
'
done
chmod -R a+rX "$ORPD_CACHE_DIR"
