"""The `hornergen` command: it finds the subcommands and turns failures into messages and exit statuses."""

import contextlib
import io
import sys
import traceback
from importlib import import_module
from typing import Any, NoReturn

import click

from hornergen.errors import HornergenError
from hornergen.version import __version__

COMMANDS = ("init", "train", "export", "verify", "report", "compare", "reproduce")
"""Each is the function of that name in the module of that name, beside this file."""


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return getattr(import_module(f"hornergen.cli.{cmd_name}"), cmd_name) if cmd_name in COMMANDS else None

    def main(self, *args: Any, **kwargs: Any) -> Any:
        """Click itself ends quietly, with status 1, where the reader of a pipe has gone."""
        try:
            return super().main(*args, **kwargs)
        except OSError as fault:
            _exit_after(fault)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except HornergenError as fault:
            click.echo(f"Error: {fault}", err=True)
            ctx.exit(fault.exit_status)


def _exit_after(fault: OSError) -> NoReturn:
    """A stream that cannot be written is closed, or else Python would fail on what it still holds at exit."""
    is_printing = any(frame.f_code is click.echo.__code__ for frame, _ in traceback.walk_tb(fault.__traceback__))
    with contextlib.suppress(OSError):
        click.echo(
            f"Error: cannot write to standard output: {fault.strerror}" if is_printing else f"Error: {fault}", err=True
        )
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with contextlib.suppress(OSError):
                stream.close()
    sys.exit(HornergenError.exit_status)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="hornergen")
def main() -> None:
    """Solve a differential equation as a tiny Horner polynomial, and export it as C, Rust, Python or ONNX."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Greek name must not crash a console that cannot show it
        sys.stdout.reconfigure(errors="backslashreplace")
