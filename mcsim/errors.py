"""The errors that mcsim reports to people, without a traceback."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy; the command line exits 2."""


class SetupError(InputError):
    """A setting of the machine rules the work out, so it is no replication's own failure."""


class RunError(RuntimeError):
    """A run could not finish. Finished work is stored; the command line exits 1."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """An error for a name that does not exist, suggesting the nearest one that does."""
    choices = list(dict.fromkeys(valid))
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")
    return InputError(f"unknown {kind} {name!r}.{hint} Valid: {listed or 'none'}.")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Prefix any `InputError` with the file or key that it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
