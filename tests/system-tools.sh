#!/bin/sh
# Unpacks the programs that the tests drive into the user's cache, unless they are on PATH.
# It needs no privileges and installs nothing. tests/conftest.py adds $tools/bin to PATH.
set -eu

tools="${XDG_CACHE_HOME:-$HOME/.cache}/gig-matcher/tools"
PATH="$PATH:$tools/bin"

packages=""
command -v prometheus >/dev/null && command -v promtool >/dev/null || packages="prometheus"
command -v kcat >/dev/null || packages="${packages:+$packages }kcat"
[ -n "$packages" ] || exit 0

give_up() {
    echo "The tests need prometheus, promtool and kcat, and $1." >&2
    echo "Put them on PATH and run again. On macOS: brew install $packages" >&2
    exit 1
}

command -v apt-get >/dev/null || give_up "there is no apt-get to download them with"
echo "Unpacking into $tools: $packages" >&2
mkdir -p "$tools/bin"
scratch=$(mktemp -d "$tools/apt.XXXXXX")
trap 'rm -rf "$scratch"' EXIT
trap 'exit 1' HUP INT TERM
mkdir -p "$scratch/lists/partial" "$scratch/archives/partial"

# The system's sources and keys, but lists of our own. Its hooks would write to the system.
cat >"$scratch/apt.conf" <<CONF
Dir::State::lists "$scratch/lists";
Dir::State::extended_states "$scratch/extended_states";
Dir::Cache "$scratch";
Dir::Cache::archives "$scratch/archives";
Dir::Log "$scratch";
Debug::NoLocking "true";
Acquire::Languages "none";
#clear Acquire::IndexTargets::deb::DEP-11;
#clear APT::Update;
#clear DPkg;
CONF
apt-get -c "$scratch/apt.conf" -qq update || true  # one broken source need not stop the rest
# This also downloads the shared libraries that the system lacks.
apt-get -c "$scratch/apt.conf" -qq install --download-only --reinstall --no-install-recommends \
    $packages || give_up "apt-get could not download them"
for archive in "$scratch"/archives/*.deb; do
    dpkg-deb --extract "$archive" "$tools/root"
done

# A launcher is written last, so a run that was cut short is simply done again.
for program in prometheus promtool kcat; do
    command -v $program >/dev/null && continue
    cat >"$scratch/$program" <<LAUNCHER
#!/bin/sh
root="\${0%/*}/../root"
for folder in "\$root"/lib/*-linux-* "\$root"/usr/lib/*-linux-*; do
    export LD_LIBRARY_PATH="\$folder\${LD_LIBRARY_PATH:+:\$LD_LIBRARY_PATH}"
done
exec "\$root/usr/bin/$program" "\$@"
LAUNCHER
    chmod +x "$scratch/$program"
    [ -x "$tools/root/usr/bin/$program" ] || give_up "the packages do not hold $program"
    mv "$scratch/$program" "$tools/bin/"
done
