#!/usr/bin/env bash
# Binary records from the real mdb_dump and db_dump into an index, and back.
source "$(dirname "$0")/common.sh"
need lmdb-utils mdb_dump
need db-util db_dump
need python3 python3

python3 "$here/records.py" hex >expected
python3 "$here/records.py" mdb | mdb_load -n first.mdb
mdb_dump -n first.mdb | "$twopage" build -q -o first.tp
holds first.tp expected

"$twopage" dump first.tp --format mdb | mdb_load -n second.mdb
cmp <(mdb_dump -n first.mdb | grep '^ ') <(mdb_dump -n second.mdb | grep '^ ')

# A dupsort database keeps all the values of each key.
{
    printf 'VERSION=3\nformat=print\ntype=btree\ndupsort=1\nHEADER=END\n'
    for n in {1..2000}; do printf ' key %d\n value %d\n' $((n % 70)) "$n"; done
    echo DATA=END
} | mdb_load -n repeats.mdb
mdb_dump -n repeats.mdb | "$twopage" build -q -o repeats.tp --on-duplicate all --compress
[ "$("$twopage" dump repeats.tp | wc -l)" = 2000 ] || fail "values of a dupsort database are lost"
"$twopage" dump repeats.tp --format mdb | mdb_load -n back.mdb
cmp <(mdb_dump -n repeats.mdb | grep '^ ') <(mdb_dump -n back.mdb | grep '^ ')

# Berkeley DB does not know the mapsize line. Its printable form escapes every backslash.
"$twopage" dump first.tp --format mdb | sed '/^mapsize=/d' | db_load third.db
for flag in "" -p; do
    db_dump $flag third.db | "$twopage" build -q -o third.tp
    holds third.tp expected
done

# The printable form of LMDB 0.9.24 does not, so it is tried on data without any.
python3 "$here/records.py" mdb --no-backslash | mdb_load -n plain.mdb
mdb_dump -n -p plain.mdb | "$twopage" build -q -o plain.tp
holds plain.tp <(python3 "$here/records.py" hex --no-backslash)

echo "lmdb: $(wc -l <expected) records survive both directions"
