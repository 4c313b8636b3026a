"""Running the command on a file of the test's own."""

import os
import random
import subprocess
import tempfile
import unittest
from collections.abc import Iterable
from pathlib import Path


@unittest.skipUnless(os.environ.get("TWOPAGE"), "TWOPAGE does not name the built command")
class WriterTest(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.path = Path(folder.name) / "fresh.tp"
        self.random = random.Random(1)

    def twopage(self, *arguments: str | Path, stdin: str = "") -> bytes:
        """Runs the command, and gives the file as it then is."""
        command = [os.environ["TWOPAGE"], *arguments]
        done = subprocess.run(
            command, input=stdin, text=True, capture_output=True, timeout=60, check=False
        )
        self.assertEqual(done.returncode, 0, done.stderr)
        return self.path.read_bytes()

    def feed(self, pairs: Iterable[tuple[bytes, bytes]], *arguments: str | Path) -> bytes:
        rows = "".join(f"{key.hex()}\t{value.hex()}\n" for key, value in pairs)
        return self.twopage(*arguments, "--hex", "--format", "tsv", stdin=rows)
