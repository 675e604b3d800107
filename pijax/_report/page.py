"""The report as one HTML page, which runs no script and loads nothing."""

import base64
import io
from collections.abc import Iterator
from html import escape

import pandas as pd
from matplotlib.figure import Figure

from pijax._fitting.findings import Findings
from pijax._fitting.implied_surface import ImpliedSurface
from pijax._report import figures, text

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #22303c; background: white;
       max-width: 66rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; line-height: 1.25; overflow-wrap: anywhere; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #d9dfe5; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1.5rem; }
dt, figcaption, h2 + p { color: #566573; }
dd { margin: 0; overflow-wrap: anywhere; }
.scroll { overflow: auto; max-height: 24rem; margin-bottom: 1rem; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .8rem; text-align: right; white-space: nowrap; }
thead th { position: sticky; top: 0; background: white; }
tbody th { text-align: left; font-weight: 500; }
tbody tr:nth-child(odd) { background: #f2f5f8; }
.smiles { display: grid; gap: 1rem; grid-template-columns: repeat(auto-fill, minmax(15rem, 1fr)); }
.smiles:has(figure:only-child) { grid-template-columns: minmax(0, 34rem); }
figure { margin: 0; }
figcaption { font-size: .85rem; text-align: center; overflow-wrap: anywhere; }
img { width: 100%; }
pre { white-space: pre-wrap; overflow-wrap: anywhere; font-size: .85rem; }
"""


def page(findings: Findings) -> str:
    """All text is escaped, since some of it comes from the chain's file."""
    title = escape(f"{findings.name} fit to {findings.source or 'a chain'}")
    facts = "".join(
        f"<dt>{escape(name)}</dt><dd>{escape(fact)}</dd>"
        for name, fact in text.verdict(findings).items()
    )
    surface = findings.surface()
    sections = "\n".join(
        f"<h2>{heading}</h2>\n<p>{caption}</p>\n{body}"
        for heading, caption, body in _sections(findings, surface)
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{title}</h1>
<dl>{facts}</dl>
{sections}
</body>
</html>
"""


def _sections(findings: Findings, surface: ImpliedSurface) -> Iterator[tuple[str, str, str]]:
    """Each one's heading, caption and body."""
    seen, table = findings.seen, findings.by_expiry()
    yield (
        "Fit by expiry",
        "How near the model is to the quotes that were fitted.",
        _image(figures.quality(table), "The fit at each expiry") + _table(text.by_expiry(findings)),
    )
    yield (
        "Term structure",
        "The model's vols are those of European options."
        + " The quotes' are American, and so differ a little." * seen.american,
        _image(figures.term_structure(seen, surface), "The vol and the skew at the forward"),
    )
    yield (
        "Forwards and borrow",
        "The yield is what gives each forward, after any cash dividends. It is the cost of "
        "borrowing the asset, with any dividends that were not listed.",
        _image(figures.forwards(table), "The forward, the rate and the yield at each expiry"),
    )
    smiles = "\n".join(
        f"<figure><figcaption>{escape(name)}</figcaption>"
        f"{_image(figures.smile(findings, surface, row), f'The smile at {name}')}</figure>"
        for row, name in enumerate(table.index)
    )
    yield (
        "Smiles",
        "Implied vol against strike. Bars run from bid to ask, dots are mids, and the line is the "
        "model. Under each smile are the same quotes less the model, in vol points, with a cross "
        "where the model is outside the spread.",
        f'<div class="smiles">\n{smiles}\n</div>',
    )
    yield (
        "Surface",
        "The model's implied vol. White dots are quotes; away from them the model extrapolates.",
        _image(figures.implied_vols(seen, surface), "The implied vol by strike and maturity"),
    )
    yield (
        "Implied density",
        "Of the standardised log price. A value under zero is a butterfly arbitrage.",
        _image(figures.densities(seen, surface), "The implied density at some maturities"),
    )
    if surface.local_vols is not None:
        yield (
            "Local vol",
            "The vol of the price at each level, from one expiry to the next.",
            _image(figures.local_vols(seen, surface.local_vols), "The local vol"),
        )
    yield "The chain", "What was read, and from where.", f"<pre>{escape(findings.summary)}</pre>"
    if surface.local_vols is not None:
        yield "Parameters", "Each level, and its vol.", _table(text.local_vols(findings))
    else:
        yield (
            "Parameters",
            "With their standard errors, which assume that the quotes' errors are independent.",
            "".join(map(_table, text.parameters(findings))),
        )


def _table(table: pd.DataFrame) -> str:
    return f'<div class="scroll">{table.to_html(border=0, escape=True)}</div>'


def _image(figure: Figure, description: str) -> str:
    drawing = io.BytesIO()
    figure.savefig(drawing, format="svg", dpi=150, metadata={"Date": None})
    encoded = base64.b64encode(drawing.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{encoded}">'
