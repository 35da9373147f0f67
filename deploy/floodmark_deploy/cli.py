"""The commands and their options. Each imports its work only when it runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import click
import typer

from floodmark_node.cli.commands import COMMANDS
from floodmark_node.cli.options import node
from floodmark_node.cli.terminal import HELP_OPTIONS, KEY_HELP, key_files, prints_aside
from floodmark_node.version import VERSION

if TYPE_CHECKING:
    from floodmark_node.tracks.registry import Plugins

app = typer.Typer(
    help="Every node of a changing, anonymous network learns its largest reading, its smallest and its size.",
    epilog="Exit codes: 0 done or valid, 1 invalid, 2 bad usage or input, 3 unknown or broke off, 4 out of memory.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings=HELP_OPTIONS,
)


def _setting(name: str, metavar: str | None, help: str) -> Any:
    """An option that can also come from the environment."""
    variable = "FLOODMARK_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", metavar=metavar, envvar=variable, help=help, show_default=False)


def _figure(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False)


ScenarioFile = Annotated[
    Path | None,
    typer.Argument(metavar="[SCENARIO]", help="A scenario file. Without one, the demo.", show_default=False),
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.", show_default=False)]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="The run folder. Default: a new one under runs/.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in seed=7 or track.max.alpha=0.1. Repeatable."),
]
Figures = Annotated[bool, typer.Option("--figures", help="Also write the plots to DIR/figures.")]
FigureFormat = Annotated[str | None, _figure("svg|pdf", "The figures' format. Default svg.")]
KeyFiles = Annotated[list[str] | None, typer.Option("--key", metavar="FILE", help=KEY_HELP, show_default=False)]
Insecure = Annotated[bool, _setting("insecure", None, "Allow listening beyond loopback without a key.")]
PluginFiles = Annotated[
    list[Path] | None, _setting("plugin", "FILE", "A Python file with a protocol of your own. Repeatable.")
]


def _plugins(files: list[Path] | None) -> "Plugins":
    from floodmark_node.io.plugins import load_plugins

    with prints_aside():
        return load_plugins(files or ())


def _figure_format(figures: bool, format: str | None) -> str | None:
    return format or ("svg" if figures else None)


def _version(wanted: bool) -> None:
    if wanted:
        print("floodmark", VERSION)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Only holds --version."""


@app.command()
def run(
    scenario: ScenarioFile = None,
    out: Out = None,
    settings: Settings = None,
    as_json: AsJson = False,
    no_report: NoReport = False,
    plugin: PluginFiles = None,
) -> None:
    """Run a scenario with one process a node, and check it."""
    from floodmark_deploy.commands import runs

    raise typer.Exit(runs.run(scenario, settings or (), out, as_json, not no_report, _plugins(plugin)))


@app.command()
def simulate(
    scenario: ScenarioFile = None,
    out: Out = None,
    settings: Settings = None,
    as_json: AsJson = False,
    no_report: NoReport = False,
    plugin: PluginFiles = None,
) -> None:
    """The same run in one process, without sockets."""
    from floodmark_deploy.commands import runs

    raise typer.Exit(runs.simulate(scenario, settings or (), out, as_json, not no_report, _plugins(plugin)))


@app.command()
def sweep(
    scenario: Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file.", show_default=False)],
    vary: Annotated[
        list[str] | None, _figure("KEY=V1,V2,...", "A key and its values, as in track.max.alpha=0.1,0.2. Repeatable.")
    ] = None,
    seeds: Annotated[int, _figure("N", "How many seeds, counted up from the scenario's or from 1. Default 1.")] = 1,
    out: Annotated[
        Path | None, _figure("DIR", "The folder. A sweep that is there is resumed. Default: a new one under runs/.")
    ] = None,
    workers: Annotated[int | None, _figure("N", "How many runs at once. Default: one for each core.")] = None,
    scheduler: Annotated[str | None, _figure("ADDR", "Run on the Dask cluster with this scheduler.")] = None,
    keep_logs: Annotated[bool, typer.Option("--keep-logs", help="Keep the logs of valid runs too.")] = False,
    timeout: Annotated[float | None, _figure("SECONDS", "A run that takes longer fails. Default 3600.")] = None,
    figures: Figures = False,
    format: FigureFormat = None,
    as_json: AsJson = False,
    no_report: NoReport = False,
    plugin: PluginFiles = None,
) -> None:
    """Simulate and check every combination of some values, for each seed."""
    from floodmark_coordinator.sweep.runner import DEFAULT_TIMEOUT, SweepOptions
    from floodmark_deploy.commands import sweep

    options = SweepOptions(workers, keep_logs, DEFAULT_TIMEOUT if timeout is None else timeout, not no_report)
    drawn = _figure_format(figures, format)
    raise typer.Exit(
        sweep.sweep(scenario, vary or (), seeds, out, options, scheduler, drawn, as_json, _plugins(plugin))
    )


@app.command()
def check(folder: Folder, as_json: AsJson = False, plugin: PluginFiles = None) -> None:
    """Replay a run's log, and hold it to the theorems."""
    from floodmark_deploy.commands import logs

    raise typer.Exit(logs.check(folder, as_json, _plugins(plugin)))


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a sweep.", show_default=False)],
    figures: Figures = False,
    format: FigureFormat = None,
    plugin: PluginFiles = None,
) -> None:
    """Write DIR/report.html: the verdict, the plots and the network."""
    from floodmark_coordinator.runlog.schema import is_sweep

    if is_sweep(folder):
        from floodmark_deploy.commands import sweep

        sweep.report(folder, _figure_format(figures, format))
    else:
        from floodmark_deploy.commands import logs

        logs.report(folder, _figure_format(figures, format), _plugins(plugin))


@app.command()
def export(
    folder: Folder,
    edges: Annotated[bool, typer.Option("--edges", help="Print the links that were used, not the estimates.")] = False,
    raw: Annotated[bool, typer.Option("--raw", help="Leave names that look like formulas as they are.")] = False,
) -> None:
    """Print a run's log as CSV."""
    from floodmark_deploy.commands import export

    export.export(folder, edges, raw)


@app.command()
def inspect(
    path: Annotated[Path, typer.Argument(metavar="SCENARIO_OR_FILE", show_default=False)], plugin: PluginFiles = None
) -> None:
    """Show what is understood of a scenario, a graph or a table."""
    from floodmark_coordinator.inspection import describe

    print(describe(path, _plugins(plugin)))


@app.command()
def tune(
    scenario: Annotated[
        Path | None,
        typer.Argument(metavar="[SCENARIO]", help="A scenario in which to measure Π, δ and n.", show_default=False),
    ] = None,
    error: Annotated[float | None, _figure("E", "Wanted: the largest error of max and min.")] = None,
    settling: Annotated[int | None, _figure("ROUNDS", "Wanted: the longest time to settle after a change.")] = None,
    size_error: Annotated[str | None, _figure("SHARE", "Wanted: the size's error, such as 10%. 0 is exact.")] = None,
    step: Annotated[float | None, _figure("PI", "Π: the most that a reading moves in one round.")] = None,
    diameter: Annotated[int | None, _figure("HOPS", "δ: the network's largest diameter.")] = None,
    nodes: Annotated[int | None, _figure("N", "n: the network's largest size.")] = None,
    drop: Annotated[float | None, _figure("D", "The most that the maximum falls when its node leaves.")] = None,
    period: Annotated[float | None, _figure("SECONDS", "A round, to show times in seconds too.")] = None,
    protocol: Annotated[str | None, _figure("exact|approximate", "Advise on this protocol only.")] = None,
    as_json: AsJson = False,
    plugin: PluginFiles = None,
) -> None:
    """Turn a wanted error or settling time into tracks to paste."""
    from floodmark_deploy.commands import tune

    tune.tune(
        scenario,
        error=error,
        settling=settling,
        size_error=size_error,
        step=step,
        diameter=diameter,
        nodes=nodes,
        drop=drop,
        period=period,
        protocol=protocol,
        as_json=as_json,
        plugins=_plugins(plugin),
    )


@app.command()
def coordinator(
    bind: Annotated[str, _setting("bind", "ADDR", "Where to listen, such as tcp://127.0.0.1:5555.")],
    scenario: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SCENARIO]",
            envvar="FLOODMARK_SCENARIO",
            help="A scenario file. Without one, an open fleet that runs until it is stopped.",
            show_default=False,
        ),
    ] = None,
    out: Annotated[Path | None, _setting("out", "DIR", "The run folder. A run that is there is resumed.")] = None,
    key: KeyFiles = None,
    insecure: Insecure = False,
    retain_rows: Annotated[
        int | None, _setting("retain-rows", "N", "Free clock: keep about this many log rows; 0 keeps all.")
    ] = None,
    http: Annotated[
        str | None, _setting("http", "ADDR", "Serve a read-only live page and /metrics, such as on 127.0.0.1:8080.")
    ] = None,
    plugin: PluginFiles = None,
) -> None:
    """Run the coordinator alone."""
    from floodmark_deploy.commands import coordinator

    keys = key_files(key or ())
    raise typer.Exit(coordinator.coordinate(scenario, bind, out, keys, insecure, retain_rows, http, _plugins(plugin)))


def _pass_through(command: click.Command) -> None:
    """For the commands of the small install, which read their own options."""

    def run(context: typer.Context) -> None:
        command(context.args, prog_name=f"floodmark {command.name}")

    anything = {"allow_extra_args": True, "ignore_unknown_options": True}
    app.command(command.name, help=command.help, add_help_option=False, context_settings=anything)(run)


for _command in (node, *COMMANDS.values()):
    _pass_through(_command)
