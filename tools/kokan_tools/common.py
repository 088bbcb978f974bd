"""What every tool does alike: its help, its errors and its exit status."""

from __future__ import annotations

import gc
import os
import signal
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn, TypeVar

import click

from kokan import __version__
from kokan.codegen.options import ALLOCATORS
from kokan.support.endings import tidy_on_signals
from kokan.support.errors import UsageError, did_you_mean
from kokan.support.files import STDIN_NAME, divert_prints, refuse_if_output, reserve_output
from kokan.support.terminal import fill_closed_streams, flush_standard_streams
from kokan_tools.failures import status_of
from kokan_tools.llvm_flags import in_our_words

_Callback = TypeVar("_Callback", bound=Callable[..., Any])

_KEPT_ASIDE = "kokan.kept-aside"
_SOURCES = (".c", ".h", ".bril", ".py")  # no tool writes these, and one may be included without our knowing
_PROGRAMS = (*_SOURCES, ".kir", ".ll", ".bc", ".s")


class Tool(click.Command):
    """Its callback returns the exit status, or None for 0."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        # A tool builds one large heap and then exits: searching it for cycles is mostly wasted.
        gc.set_threshold(3_000_000, 10, 10)
        if hasattr(signal, "SIGPIPE"):
            signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        tidy_on_signals()
        fill_closed_streams()
        self._finish(partial(super().__call__, *args, **{"prog_name": self.name, **kwargs}))

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, list(in_our_words(args, self.get_params(ctx))))
        except UsageError as error:
            raise click.UsageError(error.message, ctx) from None
        except click.UsageError as error:
            if "extra argument" in error.message and "[-- ARGS...]" in self.collect_usage_pieces(ctx):
                raise click.UsageError(
                    f"{error.message}; the program's own arguments go after --", ctx
                ) from None
            raise

    def invoke(self, ctx: click.Context) -> NoReturn:
        def work() -> Any:
            _reserve_outputs(self.params, ctx.params)
            return click.Command.invoke(self, ctx)

        self._finish(work)  # here too, since click has its own ideas about some exceptions

    def _finish(self, work: Callable[[], int | None]) -> NoReturn:
        status = status_of(str(self.name), work)
        flush_standard_streams()
        os._exit(status)  # without taking the heap apart first


def _reserve_outputs(params: list[click.Parameter], values: dict[str, Any]) -> None:
    named: dict[str, str] = {}
    for param in params:
        path, option = values.get(param.name or ""), param.opts[0]
        if param.type not in (OUTPUT, REPORT) or path in (None, "-") or not isinstance(path, str):
            continue
        if os.path.isfile(path) and path.lower().endswith(_PROGRAMS if param.type is REPORT else _SOURCES):
            raise UsageError(f"{option} would replace the program {path}; it takes a file to write to, or -")
        is_device = os.path.exists(path) and not os.path.isfile(path)
        if named.setdefault(os.path.realpath(path), option) != option and not is_device:
            raise UsageError(f"{named[os.path.realpath(path)]} and {option} both name {path}")
        reserve_output(path, option)
    with suppress(OSError):
        refuse_if_output(os.fstat(0), STDIN_NAME)


def tool(name: str, example: str) -> Callable[[Callable[..., int | None]], click.Command]:
    def build(callback: Callable[..., int | None]) -> click.Command:
        variable = f"_{name.upper().replace('-', '_')}_COMPLETE"
        epilog = (
            f'\b\nExample:\n  {example}\n\n\b\nShell completion:\n  eval "$({variable}=bash_source {name})"'
        )
        versioned = click.version_option(__version__, message="%(prog)s %(version)s")(callback)
        settings = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
        return click.command(name, Tool, epilog=epilog, context_settings=settings)(versioned)

    return build


def keeping_aside(
    split: Callable[[list[str]], tuple[list[str], list[str]]], usage: str
) -> Callable[[click.Command], click.Command]:
    """`split` divides the arguments into those that click is to parse and those for `kept_aside`."""

    def decorate(command: click.Command) -> click.Command:
        parse, pieces = command.parse_args, command.collect_usage_pieces

        def parse_args(ctx: click.Context, args: list[str]) -> list[str]:
            try:
                own, ctx.meta[_KEPT_ASIDE] = split(args)
            except UsageError as error:
                raise click.UsageError(error.message, ctx) from None
            return parse(ctx, own)

        command.parse_args = parse_args  # type: ignore[method-assign]
        command.collect_usage_pieces = lambda ctx: [*pieces(ctx), usage]  # type: ignore[method-assign]
        return command

    return decorate


def kept_aside() -> list[str]:
    return list(click.get_current_context().meta[_KEPT_ASIDE])


class Choice(click.Choice[str]):
    def get_invalid_choice_message(self, value: Any, ctx: click.Context | None) -> str:
        return f"'{value}' is not one of {', '.join(self.choices)}{did_you_mean(value, self.choices)}"


class _AllocatorName(click.types.StringParamType):
    """The library checks it, once the plug-ins have been loaded."""

    name = "|".join((*ALLOCATORS, "NAME"))

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return f"[{self.name}]"

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> list[Any]:
        return Choice(ALLOCATORS).shell_complete(ctx, param, incomplete)


ALLOCATOR = _AllocatorName()
# A file to read, one to write a program to, and one to write counts to.
FILE, OUTPUT, REPORT = (click.Path(allow_dash=True, readable=False) for _ in range(3))
input_file = click.argument("file", type=FILE, default="-")
output_file = click.option(
    "-o", "--output", type=OUTPUT, default="-", help="Write here, not to standard output."
)


def stack(*decorators: Callable[[Any], Any]) -> Callable[[_Callback], _Callback]:
    def decorate(callback: _Callback) -> _Callback:
        for decorator in reversed(decorators):
            callback = decorator(callback)
        return callback

    return decorate


jobs_option = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, 256),
    metavar="N",
    help="Use this many processes.  [default: the cores, for a large module]",
)

library_options = stack(
    click.option("-l", "libraries", multiple=True, metavar="NAME", help="Link with this library too."),
    click.option("-L", "library_folders", multiple=True, metavar="DIR", help="Look for libraries here."),
)

load_option = click.option(
    "--load", multiple=True, type=FILE, help="A Python file with passes or allocators of your own."
)
regalloc_option = click.option("--regalloc", type=ALLOCATOR, help="The description's choice if not given.")

pipeline_options = stack(
    click.option("-p", "--passes", multiple=True, help="Passes, as in 'a,b<key=value>', or a pipeline."),
    click.option("-O", "level", type=Choice("0123"), help="A standard pipeline; it runs before -p."),
    load_option,
)


def load_plugins(paths: tuple[str, ...]) -> None:
    if paths:
        from kokan.pipeline.plugins import load_plugin

        if click.get_current_context().params["output"] in (
            "-",
            "/dev/stdout",
            "/dev/fd/1",
            "/proc/self/fd/1",
        ):
            divert_prints()
        for path in paths:
            load_plugin(path)


def requested_pipeline(passes: tuple[str, ...], level: str | None, load: tuple[str, ...]) -> str:
    load_plugins(load)
    return ",".join(filter(None, [level and f"O{level}", *passes]))
