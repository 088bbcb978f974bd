#!/bin/sh
# Takes the call-processing example through both back ends, before and after optimisation.
set -e
program=$(dirname "$0")/calls.kir
for level in -O0 -O2; do
    echo "== $level, natively"
    kokan-opt $level "$program" | kokan-run --stats - -- 1000 2
    echo "== $level, on the switching CPU"
    kokan-opt $level "$program" | kokan-llc --target switch | kokan-sim --stats - -- 1000 2
done
