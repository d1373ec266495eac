#!/bin/sh
# Installs the project in the current folder into a new environment at $1, and compiles the kernel
# into $ORPD_CACHE_DIR for each kind of CPU that entrypoint.sh can choose.
# With a list of packages as $2, it holds only pf-server and those.
set -eu
python -m venv "$1"
if [ $# -gt 1 ]; then
    "$1/bin/python" -m pip install --no-cache-dir --constraint requirements.txt --requirement "$2"
    "$1/bin/python" -m pip install --no-cache-dir --no-deps .
    rm -r "$1/bin/orpd" "$1"/lib/python*/site-packages/optimizer_client
    "$1/bin/python" -m pip uninstall --yes setuptools pip
else
    "$1/bin/python" -m pip install --no-cache-dir --constraint requirements.txt .
fi

cpus=generic
if [ "$(uname -m)" = x86_64 ] && grep -qw avx2 /proc/cpuinfo; then
    cpus="generic x86-64-v3" # compiling also runs the kernel, so the builder needs AVX2 too
fi
for cpu in $cpus; do
    NUMBA_CPU_NAME=$cpu NUMBA_CPU_FEATURES='' "$1/bin/python" -P -c '
from pf_server.evaluator import Evaluator
from pf_server.limits import Limits
from pf_server.workers import Workers
Evaluator(Workers(1), Limits()).warm_up()
'
done
chmod -R a+rX "$ORPD_CACHE_DIR"
