#!/bin/sh
# Installs the programs that the tests drive, where that needs no password. Otherwise names them.
set -eu

packages=""
command -v prometheus >/dev/null && command -v promtool >/dev/null || packages="prometheus"
command -v kcat >/dev/null || packages="$packages kcat"
[ -n "$packages" ] || exit 0

give_up() {
    echo "The tests need prometheus, promtool and kcat. Install what is missing, and run again:" >&2
    echo "  Debian, Ubuntu: sudo apt-get install $packages" >&2
    echo "  macOS: brew install $packages" >&2
    exit 1
}

command -v apt-get >/dev/null || give_up
sudo=""
if [ "$(id -u)" != 0 ]; then
    sudo="sudo -n"
    $sudo true 2>/dev/null || give_up
fi

# Debian starts a package's service on installing it, unless this file forbids it.
policy=/usr/sbin/policy-rc.d
if [ ! -e $policy ]; then
    trap '$sudo rm -f $policy' EXIT
    trap 'exit 1' HUP INT TERM
    printf '#!/bin/sh\nexit 101\n' | $sudo tee $policy >/dev/null
    $sudo chmod 755 $policy
fi

command -v prometheus >/dev/null && had_prometheus=yes || had_prometheus=no
echo "Installing for the tests: $packages" >&2
$sudo apt-get update -qq || true  # one broken source need not stop the rest
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends $packages ||
    give_up
if [ $had_prometheus = no ] && command -v systemctl >/dev/null; then
    $sudo systemctl disable prometheus 2>/dev/null || true  # or it would start at the next boot
fi
