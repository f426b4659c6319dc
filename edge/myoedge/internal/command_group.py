"""The frame of both programs: finding subcommands, and turning errors into one message.

A subcommand is a module in the program's `commands` package that defines a click `command`.
`--help` imports all of them, so each imports anything heavy inside its function.
"""

import importlib
import pkgutil
from typing import Any

import click

from myobridge.errors import MyoError
from myobridge.system import install_command
from myoedge.internal.atomic import disk_fault
from myoedge.internal.terminal import guarded_output, harmless

_EXTRA_OF_MODULE = {
    **dict.fromkeys(
        ["scipy", "sklearn", "threadpoolctl", "h5py", "edfio", "pyxdf", "defusedxml"], "host"
    ),
    **dict.fromkeys(["matplotlib", "jinja2", "rich", "joblib", "PIL"], "host"),
    **dict.fromkeys(["mne", "pyriemann"], "eeg"),
    **dict.fromkeys(["dask", "distributed"], "cluster"),
    **dict.fromkeys(["tornado", "bokeh"], "console"),
    "pylsl": "lsl",
    "gpiod": "gpio",
}


class _Failure(click.ClickException):
    def __init__(self, message: str, exit_code: int) -> None:
        super().__init__(message)
        self.exit_code = exit_code  # type: ignore[misc, unused-ignore]


class CommandGroup(click.Group):
    """A program whose subcommands are the public modules of `package`."""

    def __init__(self, name: str, package: str, help: str) -> None:
        super().__init__(name, help=help, context_settings={"help_option_names": ["-h", "--help"]})
        self._package = package
        click.version_option(package_name="myoedge")(self)

    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules(importlib.import_module(self._package).__path__)
        return sorted({module.name for module in modules if not module.name.startswith("_")})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{self._package}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with guarded_output():
                return self._invoke(ctx)
        except click.ClickException as failure:
            failure.message = harmless(failure.message)  # type: ignore[misc, unused-ignore]
            raise

    def _invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except MyoError as error:
            raise _Failure(str(error), error.exit_code) from error
        except BrokenPipeError:
            raise  # click ends quietly when the reader of its output has gone
        except OSError as error:
            if fault := disk_fault(error):
                raise _Failure(
                    f"cannot write {error.filename or 'the output'}: {fault}", 1
                ) from error
            if error.filename is None:
                raise _Failure(str(error), 1) from error
            raise _Failure(f"{error.filename}: {error.strerror}. Check the path.", 2) from error
        except ModuleNotFoundError as error:
            extra = _EXTRA_OF_MODULE.get((error.name or "").partition(".")[0])
            if extra is None:
                raise
            raise _Failure(
                f"this command needs {error.name}, which is not installed. "
                f"Run: {install_command(f'myoedge[{extra}]')}",
                2,
            ) from error
