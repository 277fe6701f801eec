#!/bin/sh
# Runs the Maven on PATH if it is 3.8 or newer, and otherwise the one pinned in .mvn/maven.properties.
set -eu
root=$(cd "$(dirname "$0")" && pwd)

if command -v mvn >/dev/null 2>&1; then
  case $(mvn --batch-mode --version 2>/dev/null | sed -n 's/.*Apache Maven \([0-9][0-9.]*\).*/\1/p') in
    3.[89].* | 3.[1-9][0-9].* | [4-9].*) exec mvn "$@" ;;
  esac
fi

pinned() { sed -n "s/^$1=//p" "$root/.mvn/maven.properties"; }
fail() { echo "mvnw: $1" >&2; exit 1; }
version=$(pinned version)
cache=${MVNW_CACHE:-$HOME/.m2/mvnw}

if [ ! -x "$cache/apache-maven-$version/bin/mvn" ]; then
  url=${MVNW_ARCHIVE:-https://archive.apache.org/dist/maven/maven-3}/$version/binaries/apache-maven-$version-bin.tar.gz
  mkdir -p "$cache"
  work=$(mktemp -d "$cache/download.XXXXXX")
  trap 'rm -rf "$work"' EXIT
  echo "mvnw: downloading Maven $version" >&2
  if command -v curl >/dev/null 2>&1; then
    curl -fsSL --max-time 600 -o "$work/maven.tar.gz" "$url"
  else
    wget -q -T 600 -O "$work/maven.tar.gz" "$url"
  fi || fail "could not download $url. Install Maven 3.8 or newer, and put it on PATH."
  sum=$( (sha512sum "$work/maven.tar.gz" 2>/dev/null || shasum -a 512 "$work/maven.tar.gz") | cut -d' ' -f1)
  [ "$sum" = "$(pinned sha512)" ] || fail "$url does not have the checksum in .mvn/maven.properties."
  tar -xzf "$work/maven.tar.gz" -C "$work"
  mv "$work/apache-maven-$version" "$cache/"
  rm -rf "$work"
fi
exec "$cache/apache-maven-$version/bin/mvn" "$@"
