"""The ways in which the reader refuses a file, or a part of one."""


class FormatError(Exception):
    """The file cannot be read, or not this part of it."""


class Unsupported(FormatError):
    """The file needs a later reader."""


class NoValidHeader(FormatError):
    """The file is foreign, or both its headers are damaged."""


class Truncated(FormatError):
    """The file is shorter than its committed length."""


class Damaged(FormatError):
    """A commit record, the dictionary, a block, an extent or a list fails a check."""


def require(condition: bool, where: str, complaint: str) -> None:
    if not condition:
        raise Damaged(f"{where}: {complaint}")
