"""The entry point. A user's mistake ends here, as a few lines and an exit status."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from sactfw import __version__
from sactfw.cli import console
from sactfw.cli.startup import tune_process
from sactfw.core.errors import SactError, Stopped
from sactfw.io.atomic import UNCHANGED, recording


def main(words: Sequence[str] | None = None) -> int:
    if whole_program := words is None:
        tune_process()
    written: list[Path] = []
    try:
        with recording(written):
            _dispatch(sys.argv[1:] if words is None else words, whole_program)
    except SactError as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        console.say(f"Error: {error}", sys.stderr)
        return 1
    except MemoryError:
        console.say("Error: out of memory. Use fewer rows, covariates or states.", sys.stderr)
        return 1
    except KeyboardInterrupt as stop:
        console.say(_stopped(stop, written), sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has gone. This keeps Python's last flush quiet.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0


def _stopped(stop: KeyboardInterrupt, written: list[Path]) -> str:
    """A tracked run adds a note of its own."""
    state = f"The new output in '{written[-1]}' is complete." if written else UNCHANGED
    notes = getattr(stop, "__notes__", [])
    return " ".join(["Stopped.", *(stop.args if isinstance(stop, Stopped) else [state]), *notes])


def _dispatch(words: Sequence[str], whole_program: bool) -> None:
    if "--version" in words:
        console.say(f"sactfw {__version__}")
    elif {"-h", "--help"}.intersection(words):
        from sactfw.cli.help import show_help

        show_help()
    else:
        from sactfw.cli.application import run_command

        run_command(words, whole_program)
