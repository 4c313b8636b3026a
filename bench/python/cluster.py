"""A build on Spark beside a bare shuffle. Its arguments are a folder, and the number of rows."""

import os
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.dataset
from pyspark.sql import SparkSession
from worker import check, serve

import twopage
import twopage.spark


def do_nothing(batches: Iterable[Any]) -> Iterator[Any]:
    for _ in batches:
        pass
    yield from ()


def main() -> None:
    folder, count = os.path.abspath(sys.argv[1]), int(sys.argv[2])
    os.environ.update(
        PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_DIRS=folder
    )
    builder = SparkSession.builder.master("local-cluster[2,1,2048]")
    builder = builder.config("spark.executor.memory", "2g").config("spark.ui.enabled", "false")
    spark = builder.config("spark.ui.showConsoleProgress", "false").getOrCreate()
    rows, built, local = (f"{folder}/{name}" for name in ("rows", "built.tp", "local.tp"))
    spark.range(count, numPartitions=8).selectExpr(
        "lpad(hex(xxhash64(id)), 16, '0') as k", "lpad(hex(hash(id) & 2147483647), 8, '0') as v"
    ).write.parquet(rows)
    frame, dataset = spark.read.parquet(rows), pyarrow.dataset.dataset(rows)
    # About as many as the build chooses.
    partitions = max(2, count // 4_000_000)

    def shuffle(frame: Any) -> None:
        frame.repartition(partitions, "k").mapInArrow(do_nothing, "unused int").collect()

    def compare() -> None:
        indexes = [twopage.Index(built), twopage.Index(local)]
        check([len(index) for index in indexes] == [count, count], "the counts")
        for batch in dataset.to_batches():
            for index in indexes:
                check(index.get_many(batch["k"]) == batch["v"].cast(pa.large_binary()), repr(index))

    # This starts the executors' Python workers, and has the JVMs compile both jobs.
    sample = frame.limit(count // 50)
    shuffle(sample)
    twopage.spark.build(sample, built, key="k", value="v")
    serve(
        {
            "shuffle": lambda: shuffle(frame),
            "build": lambda: twopage.spark.build(frame, built, key="k", value="v"),
            "local": lambda: twopage.build(local, dataset),
            "compare": compare,
        }
    )
    spark.stop()


if __name__ == "__main__":
    main()
