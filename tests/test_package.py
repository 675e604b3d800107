import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pijax as pj

PACKAGE = Path(pj.__file__).parent
# A module may import from its own folder, and from those after it.
LAYERS = """
    _cli plot _pictures _chains _books _report _io _fitting _pricing
    _formulas _contracts _models _methods _core _numerics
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

    plots = {
        f"plot.{name}": getattr(pj.plot, name) for name in ("sensitivities", "smiles", "surface")
    }
    public = {name: getattr(pj, name) for name in pj.__all__} | plots
    return [describe(name, thing) for name, thing in sorted(public.items())]


def pinned(name):
    return (Path(__file__).parent / "data" / name).read_text().splitlines()


def test_the_public_names_and_signatures_are_as_pinned():
    """Programs are written against these. A name or an argument that is added is added for good."""
    assert signatures() == pinned("signatures.txt")


def test_every_released_signature_still_holds():
    """A later argument may follow the released ones, if it has a default."""
    now = {line.partition("(")[0]: line[:-1] for line in signatures()}
    for line in pinned("released_signatures.txt"):
        found = now[line.partition("(")[0]]
        assert found.startswith(line[:-1])
        added = found.removeprefix(line[:-1])
        assert re.fullmatch(r"((, )?\*?\w+=(\(.*?\)|[^,]+))*", added), found


def test_every_public_name_has_a_docstring_with_an_example():
    public = [getattr(pj, name) for name in pj.__all__] + [pj.plot.surface, pj.plot.smiles]
    assert [thing.__name__ for thing in public if ">>>" not in (thing.__doc__ or "")] == []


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


def imported_folders(path):
    """Of every import in a file, also inside a function."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = (f"{prefix}{alias.name}".split(".") for alias in node.names)
            yield from ([*parts, ""][1] for parts in names if parts[0] == "pijax")


def test_imports_point_one_way():
    layers = LAYERS.split()
    upward = [
        (path.name, name)
        for path in PACKAGE.rglob("*.py")
        if (own := path.relative_to(PACKAGE).parts[0].removesuffix(".py")) in layers
        for name in imported_folders(path)
        if name in layers[: layers.index(own)]
    ]
    assert upward == []


@pytest.mark.parametrize("folder", ["_methods", "_contracts", "_models"])
def test_methods_contracts_and_models_know_one_another_only_through_the_core(folder):
    used = {name for path in (PACKAGE / folder).rglob("*.py") for name in imported_folders(path)}
    assert used == {folder, "_core", "_numerics"}


def test_only_one_file_hands_traced_matrices_to_lapack():
    """Two batched LAPACK calls in one program can deadlock XLA on a CPU."""
    lapack = re.compile(r"(jnp|jax\.numpy|lax|jax\.scipy)\.linalg(?!\.norm)|jnp\.(polyfit|roots)")
    users = [path.name for path in PACKAGE.rglob("*.py") if lapack.search(path.read_text())]
    assert [name for name in users if name != "linear.py"] == []
