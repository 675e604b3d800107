"""`pijax calibrate`."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pijax._cli import options, parsing, process
from pijax._cli.options import option
from pijax._cli.output import printable
from pijax._fitting.chain_fit import Tracker
from pijax._fitting.chain_models import MODELS
from pijax._io import writing
from pijax._report.saved import as_json, saved_fit

if TYPE_CHECKING:
    from pijax._fitting.findings import Findings


@options.with_options(**options.OF_CHAINS)
def calibrate(
    file: Annotated[Path, typer.Argument(help="Any chain that `pijax chain` reads.")],
    *,
    model: Annotated[str, option("NAME", f"One of {', '.join(MODELS)}.")] = "local-vol",
    accuracy: options.Accuracy = "standard",
    device: options.Device = None,
    float32: options.Float32 = False,
    out: Annotated[Path | None, option("FILE", "The fit and its market, as .json.")] = None,
    report: Annotated[Path | None, option("FILE", "A page about the fit, as .html.")] = None,
    **others: Any,
) -> None:
    """Fit a model to the implied vols of an option chain.

    It takes the quotes that are out of the money, and weighs each by its spread. A local vol goes
    inside nearly every spread, has no arbitrage, and prices every contract. `pijax price` and
    `pijax surface` take the result as --model FILE.json.
    """
    # This loads SciPy's solvers, which no other command needs.
    from pijax._chains import fit

    name = fit.model_name(model, "--model")
    _check(out, (".json",), "--out", file)
    _check(report, (".html", ".htm"), "--report", file)

    texts = {}
    with process.computing(device, float32), _progress() as track:
        for _ in track("the chain", [file]):
            chain = parsing.chain(file, parsing.engine(None, accuracy), others)
        findings = fit.find(chain, name, track)
        if out:
            texts[out] = as_json(saved_fit(findings))
        if report:
            from pijax._report.page import page

            for _ in track("the report", [report]):
                texts[report] = page(findings)

    with contextlib.ExitStack() as files:
        for path, text in texts.items():
            files.enter_context(writing.atomically(path)).write(text.encode(errors="replace"))
    written = [f"Wrote {' and '.join(map(str, texts))}"] if texts else []
    print(printable("\n".join([chain.summary, *_describe(findings), *written])))


def _check(path: Path | None, suffixes: Sequence[str], name: str, source: Path) -> None:
    if path:
        writing.check_destination(path, suffixes, name)
        if path.exists() and path.samefile(source):
            raise ValueError(f"{name} is the input file, which would be lost: name another")


def _describe(findings: "Findings") -> list[str]:
    from pijax._report import text

    facts = text.verdict(findings)
    width = max(map(len, facts))
    return [
        f"\n{findings.name} fit",
        *(f"  {name:<{width}}  {fact}" for name, fact in facts.items()),
        *(
            f"\n{table.to_string()}"
            for table in (text.by_expiry(findings), *text.parameters(findings))
        ),
    ]


@contextlib.contextmanager
def _progress() -> Iterator[Tracker]:
    """A bar for each stage while someone is watching. A fit's bar counts its starts."""
    from rich import progress
    from rich.console import Console

    bars = progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
    )

    def track(name: str, items: Sequence[Any]) -> Iterator[Any]:
        task = bars.add_task(name, total=len(items))
        for item in items:
            yield item
            bars.advance(task)

    with bars if sys.stderr.isatty() else contextlib.nullcontext():
        yield track
