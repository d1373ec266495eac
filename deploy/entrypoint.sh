#!/bin/sh
# Runs its arguments with the kernel that was compiled ahead for this kind of CPU. Left alone,
# Numba would want one for this very model, and compile it at every start.
set -eu
if [ -z "${NUMBA_CPU_NAME:-}" ]; then
    NUMBA_CPU_NAME=x86-64-v3
    for feature in avx2 bmi1 bmi2 f16c fma movbe abm; do
        grep -qw "$feature" /proc/cpuinfo || NUMBA_CPU_NAME=generic
    done
fi
export NUMBA_CPU_NAME NUMBA_CPU_FEATURES="${NUMBA_CPU_FEATURES:-}"
exec "$@"
