#!/usr/bin/env bash
# Unpacks Debian's 32-bit MicroPython into the given folder, to test the firmware with the integers
# and the tick arithmetic of a real board. It needs no root, and changes nothing outside the folder.
set -euo pipefail
folder=$(realpath -m "$1")
suite=trixie  # bookworm has no MicroPython

mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 2> /dev/null | sed -n 1p) || true
if [[ $(uname -m) != x86_64 || -z $mirror ]]; then
  echo "The firmware's 32-bit tests need Debian on x86-64, after apt-get update. They will skip."
  exit 0
fi

apt=$folder/apt
rm -rf "$apt"
mkdir -p "$apt"/{lists/partial,cache,empty}
touch "$apt/status"
keyring=/usr/share/keyrings/debian-archive-keyring.gpg
echo "deb [signed-by=$keyring] $mirror $suite main" > "$apt/sources.list"
options=(
  -qq -o APT::Architecture=i386 -o APT::Architectures=i386 -o Acquire::Languages=none
  -o "Dir::Etc::SourceList=$apt/sources.list" -o "Dir::Etc::SourceParts=$apt/empty"
  -o "Dir::State::Lists=$apt/lists" -o "Dir::State::status=$apt/status" -o "Dir::Cache=$apt/cache"
)
apt-get "${options[@]}" update
apt-get "${options[@]}" install --download-only --no-install-recommends micropython
for package in "$apt"/cache/archives/*.deb; do
  dpkg --extract "$package" "$folder/root"
done
rm -rf "$apt"

cat > "$folder/micropython" << 'END'
#!/bin/sh
root=$(dirname "$0")/root
libraries=$root/usr/lib/i386-linux-gnu
exec "$libraries/ld-linux.so.2" --library-path "$libraries" "$root/usr/bin/micropython" "$@"
END
chmod +x "$folder/micropython"
