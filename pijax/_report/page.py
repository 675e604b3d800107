"""The report as one HTML page, which runs no script and loads nothing."""

import base64
import io
from html import escape

from matplotlib.figure import Figure

from pijax._fitting.chain_fit import Runner
from pijax._report import figures
from pijax._report.findings import Findings

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #22303c; background: white;
       max-width: 66rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; line-height: 1.25; overflow-wrap: anywhere; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #d9dfe5; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1.5rem; }
dt, figcaption, h2 + p { color: #566573; }
dd { margin: 0; }
.note { background: #fff5df; border-left: 4px solid #dd9a00; padding: .5rem .9rem; }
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


def page(findings: Findings, source: str, run: Runner) -> str:
    """`source` is the name of the chain's file. It is escaped, as is all other text."""
    seen, names = findings.seen, findings.expiries
    curves = figures.trace(findings.fit.model, seen, run)
    title = escape(f"{findings.name} fit to {source}")
    facts = "".join(
        f"<dt>{escape(name)}</dt><dd>{escape(fact)}</dd>"
        for name, fact in findings.verdict().items()
    )
    notes = "".join(f'<p class="note">{escape(note)}</p>' for note in findings.notes())
    tables = "".join(
        f'<div class="scroll">{table.to_html(border=0, escape=True)}</div>'
        for table in findings.parameters()
    )
    smiles = "\n".join(
        f"<figure><figcaption>{escape(name)}</figcaption>"
        f"{_image(figures.smile(seen, curves, row), f'The smile at {name}')}</figure>"
        for row, name in enumerate(names)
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
{notes}
<h2>Parameters</h2>
<p>With their standard errors, which assume that the quotes' errors are independent.</p>
{tables}
<h2>Surface</h2>
<p>The model's implied vol. White dots are quotes; away from them the model extrapolates.</p>
{_image(figures.surface(seen, curves), "The implied vol by strike and maturity")}
<h2>Residuals</h2>
<p>Red where the model is above the mid, and blue where it is below.</p>
{_image(figures.residuals(seen, findings.fit.residuals), "The vol error of each quote")}
<h2>Implied density</h2>
<p>Of the standardised log price. A value under zero is a butterfly arbitrage.</p>
{_image(figures.densities(seen, curves, names), "The implied density at some maturities")}
<h2>Smiles</h2>
<p>Implied vol against strike. Bars run from bid to ask, dots are mids, the line is the model.</p>
<div class="smiles">
{smiles}
</div>
<h2>The chain</h2>
<pre>{escape(findings.chain.summary)}</pre>
</body>
</html>
"""


def _image(figure: Figure, description: str) -> str:
    drawing = io.BytesIO()
    figure.savefig(drawing, format="svg", dpi=150, metadata={"Date": None})
    encoded = base64.b64encode(drawing.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{encoded}">'
