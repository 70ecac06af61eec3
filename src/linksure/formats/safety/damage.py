"""One clear line for a file that a parser gives up on."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from linksure.errors import InputError


@contextmanager
def refusing_damage(path: Path, kind: str) -> Iterator[None]:
    """Turn a failure inside the block into an `InputError` that calls the file a damaged `kind`.

    The parsers of other libraries promise no particular exception for damaged input, so all count.
    """
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:
        cause = f"no {error}" if isinstance(error, KeyError) else str(error)
        cause = " ".join(cause.split())[:160] or type(error).__name__
        raise InputError(
            f"{path}: not a readable {kind} ({cause}). It may be damaged or cut short: "
            "copy or save it again."
        ) from error
