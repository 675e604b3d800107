import inspect
import re
import subprocess
import sys
from pathlib import Path

import pijax as pj

PACKAGE = Path(pj.__file__).parent
# A module may import from its own folder, and from those after it.
LAYERS = """
    _cli _report plot _chains _books _io _fitting _pricing _methods _models _contracts
    _market _numerics _record _inputs
"""


def signatures():
    def describe(name, thing):
        def argument(given):
            star = (
                "*"
                if given.kind in (given.KEYWORD_ONLY, given.VAR_POSITIONAL, given.VAR_KEYWORD)
                else ""
            )
            return (
                star + given.name + ("" if given.default is given.empty else f"={given.default!r}")
            )

        arguments = inspect.signature(thing).parameters.values()
        return f"{name}({', '.join(argument(a) for a in arguments if not a.name.startswith('_'))})"

    plots = {f"plot.{name}": getattr(pj.plot, name) for name in ("smiles", "surface")}
    public = {name: getattr(pj, name) for name in pj.__all__} | plots
    return [describe(name, thing) for name, thing in sorted(public.items())]


def test_the_public_names_and_signatures_are_as_pinned():
    """Programs are written against these. Add to the file freely, but change nothing in it."""
    assert signatures() == (Path(__file__).parent / "data/signatures.txt").read_text().splitlines()


def test_importing_loads_nothing_heavy_and_changes_no_setting():
    program = (
        "import sys, jax; before = dict(jax.config.values); import pijax\n"
        "assert before == jax.config.values\n"
        "assert not {'pandas', 'matplotlib', 'optax', 'typer'} & set(sys.modules)\n"
        "import warnings; warnings.simplefilter('always')\n"
        "option = pijax.European(1.0, 1.0, 'put'), pijax.Market(1.0), pijax.BlackScholes(0.2)\n"
        "pijax.price(*option), pijax.price(*option)"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stderr.count('jax.config.update("jax_enable_x64", True)') == 1


def test_imports_point_one_way():
    layers, upward = LAYERS.split(), []
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if own in layers:
            imported = re.findall(r"^from pijax\.(\w+)", path.read_text(), re.MULTILINE)
            upward += [
                (path.name, name) for name in imported if layers.index(name) < layers.index(own)
            ]
    assert upward == []
