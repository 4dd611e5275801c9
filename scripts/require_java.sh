#!/usr/bin/env bash
# Fail, with the command that cures it, unless Java is there for Spark.
"${JAVA_HOME:+$JAVA_HOME/bin/}java" -version >/dev/null 2>&1 && exit 0

if command -v apt-get >/dev/null; then install="sudo apt-get install -y openjdk-17-jre-headless"
elif command -v dnf >/dev/null; then install="sudo dnf install -y java-21-openjdk-headless"
else install="brew install --cask temurin@17"
fi
printf 'Spark needs Java 17 or 21. Install it with:\n  %s\n' "$install" >&2
exit 1
