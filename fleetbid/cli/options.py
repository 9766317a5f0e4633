"""The arguments that commands share, and how a command ends when something is wrong."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from markets.errors import InputError

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A TOML scenario.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results.")]
Day = Annotated[str, typer.Option("--day", metavar="DATE", help="Delivery day, as 2024-06-12.")]
Force = Annotated[
    bool, typer.Option("--force", help="Write into a folder that holds something else.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a scenario key; repeatable."),
]

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


@contextmanager
def plain_errors() -> Iterator[None]:
    """End with one plain message, and no traceback, for whatever is not a fault of ours."""
    from bidding.program import SolverError
    from fleets.errors import FleetError

    try:
        yield
    except (InputError, FleetError) as error:
        raise _exit(str(error), BAD_INPUT) from None
    except SolverError as error:
        raise _exit(str(error), FAILED) from None
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        message = f"{place}{error.strerror or error}. Put that right and run the command again."
        raise _exit(message, BAD_INPUT) from None
    except KeyboardInterrupt:
        raise _exit("Interrupted. Run the same command to go on.", INTERRUPTED) from None


def _exit(message: str, code: int) -> typer.Exit:
    typer.echo(f"fleetbid: {message}", err=True)
    return typer.Exit(code)
