#!/usr/bin/env bash
# Binary records from the real cdb into an index, and back.
source "$(dirname "$0")/common.sh"
need tinycdb cdb
need python3 python3

python3 "$here/records.py" hex >expected
python3 "$here/records.py" cdb | cdb -c first.cdb
cdb -d first.cdb | "$twopage" build -q -o first.tp
holds first.tp expected

"$twopage" dump first.tp --format cdb | cdb -c second.cdb
cmp <(cdb -q first.cdb large) <(cdb -q second.cdb large)
cdb -d second.cdb | "$twopage" build -q -o second.tp
holds second.tp expected

# Repeated keys keep all their values, identical ones too, in order.
printf '+1,1:a->2\n+1,1:b->x\n+1,1:a->1\n+1,1:a->2\n+1,0:b->\n\n' | cdb -c repeats.cdb
for flag in --no-compress --compress; do
    cdb -d repeats.cdb | "$twopage" build -q -o repeats.tp --on-duplicate all $flag
    "$twopage" dump repeats.tp --format cdb | cdb -c back.cdb
    for key in a b; do
        cmp <(cdb -q -m repeats.cdb $key) <(cdb -q -m back.cdb $key)
        cmp <(cdb -q -m repeats.cdb $key) <("$twopage" get repeats.tp $key --all)
    done
done

exits 2 "$twopage" build first.cdb -o binary.tp 2>message
grep -q 'cdb -d' message || fail "a binary cdb file is not recognised: $(cat message)"

echo "cdb: $(wc -l <expected) records survive both directions"
