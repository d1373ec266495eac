#!/bin/sh
# Generate the Python code of the contract into $1 (default: beside the .proto files).
set -eu
here=$(dirname "$0")
out=${1:-$here}
python -m grpc_tools.protoc -I "$here" --python_out="$out" --pyi_out="$out" "$here"/orpd/v1/*.proto
python -m grpc_tools.protoc -I "$here" --grpc_python_out="$out" $(grep -l '^service ' "$here"/orpd/v1/*.proto)
