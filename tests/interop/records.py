"""Prints one set of binary records as cdb text, mdb text, or a sorted tsv in hexadecimal."""

import random
import sys

rng = random.Random(1)
records = {bytes([byte]): bytes(range(256)) for byte in range(256)}
records[b"empty"] = b""
records[b"large"] = rng.randbytes(300_000)
# 511 bytes are LMDB's longest key, and values of just over half a page fill its map fastest.
records[b"k" * 511] = b"\n\n->\\"
for number in range(5_000):
    records[rng.randbytes(rng.randint(2, 40))] = rng.randbytes(2100 if number % 2 else number % 100)

form, *flags = sys.argv[1:]
if "--no-backslash" in flags:
    records = {key: value.replace(b"\\", b"/") for key, value in records.items() if b"\\" not in key}

out = sys.stdout.buffer
if form == "cdb":
    out.writelines(b"+%d,%d:%s->%s\n" % (len(k), len(v), k, v) for k, v in records.items())
    out.write(b"\n")
elif form == "mdb":
    out.write(b"VERSION=3\nformat=bytevalue\ntype=btree\nmapsize=268435456\nHEADER=END\n")
    out.writelines(f" {k.hex()}\n {v.hex()}\n".encode() for k, v in records.items())
    out.write(b"DATA=END\n")
else:
    out.writelines(sorted(f"{k.hex()}\t{v.hex()}".rstrip().encode() + b"\n" for k, v in records.items()))
