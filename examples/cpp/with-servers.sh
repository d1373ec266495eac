#!/bin/sh
# Starts both servers on free loopback ports, and runs a client with their two addresses.
set -eu
pipes=$(mktemp -d)
servers=
trap 'kill $servers; wait; rm -r "$pipes"' EXIT
trap 'exit 1' INT TERM
mkfifo "$pipes/evaluator" "$pipes/optimizer"

pf-server --listen 127.0.0.1:0 --log-level warning >"$pipes/evaluator" &
servers=$!
read -r line <"$pipes/evaluator" # "pf-server is serving on HOST:PORT"
evaluator=${line##* }

orpd serve --listen 127.0.0.1:0 --server "$evaluator" --log-level warning >"$pipes/optimizer" &
servers="$servers $!"
read -r line <"$pipes/optimizer"

"$@" "$evaluator" "${line##* }"
