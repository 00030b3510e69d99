#!/usr/bin/env bash
# See that these Debian packages are there, installing them as root or through password-less sudo.
# Fail quietly where that is not possible.
set -euo pipefail
command -v apt-get >/dev/null || exit 1
installed=$(dpkg-query -W -f '${db:Status-Status}\n' "$@" 2>/dev/null | grep -cx installed || true)
[ "$installed" -ne "$#" ] || exit 0
as_root=()
if [ "$(id -u)" -ne 0 ]; then
    sudo -n true 2>/dev/null || exit 1
    as_root=(sudo -n)
fi
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
