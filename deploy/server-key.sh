#!/bin/sh
# compose.yaml runs this before Readonce starts. It never replaces a key, because stored secrets depend on it.
set -eu
cd /run/server-key
[ ! -e key ] || exit 0

od -An -N32 -tx1 /dev/urandom | tr -d ' \n' >partial
[ "$(wc -c <partial)" = 64 ]
sync partial
mv partial key
sync .
