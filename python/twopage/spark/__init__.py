"""Building an index from a Spark DataFrame, and looking a column up in one.

It needs `twopage[spark]` on the driver, and twopage and pyarrow on the executors.
"""

from twopage.spark._build import build
from twopage.spark._lookup import lookup

__all__ = ["build", "lookup"]
