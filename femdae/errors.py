"""The errors and the warning that femdae raises, and the wording that their messages share."""

import difflib
import warnings
from collections.abc import Iterable
from typing import Any


class FemdaeError(Exception):
    """Base of every error that femdae raises on purpose."""


class InputError(FemdaeError, ValueError):
    """The input is wrong or not supported. The command line exits with status 2."""


class SolverError(FemdaeError, RuntimeError):
    """The computation failed. The command line exits with status 1."""

    result: Any = None  # the rows and frames of the run so far


class SingularError(SolverError):
    """A matrix that had to be regular is singular in double precision."""


class FemdaeWarning(UserWarning):
    """The computation goes on, but its result may not mean what was intended."""


def warn(message: str) -> None:
    warnings.warn(message, FemdaeWarning, stacklevel=3)


def unknown(what: str, name: object, choices: Iterable[object], where: str = "") -> InputError:
    """The error for a name that is not among the choices, with the choices and the nearest one."""
    names = [str(choice) for choice in choices]
    message = f"{where}: " if where else ""
    message += f"unknown {what} {name!r}."
    near = difflib.get_close_matches(str(name)[:100], names, n=1)
    if near:
        message += f" Did you mean {near[0]!r}?"
    shown = ", ".join(names[:60]) + (f", and {len(names) - 60} more" if len(names) > 60 else "")
    return InputError(f"{message} Valid choices: {shown or 'there are none'}.")
