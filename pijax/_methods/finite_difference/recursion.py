"""The backward recursion: each stage settles the date at its end, and steps back to its start."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.option import Option
from pijax._core.protocols import HasLocalVariance, ask
from pijax._methods.finite_difference.events import Date
from pijax._methods.finite_difference.extent import extents
from pijax._methods.finite_difference.mesh import Extent, Mesh
from pijax._methods.finite_difference.operator import Operator
from pijax._methods.finite_difference.reading import Today
from pijax._methods.finite_difference.sizes import Sizes
from pijax._methods.finite_difference.stepping import step_back
from pijax._methods.finite_difference.timeline import Stage
from pijax._numerics.branching import cond_any

# Past this many node steps, reverse mode runs each stage again rather than keep all its values.
_MOST_KEPT = 2**16


def sweep(option: Option, sizes: Sizes, sides: int, zooms: bool = True) -> Today:
    """Today's values. Unless the mesh `zooms` in on the spot, it stays as wide as at maturity."""
    stages = Stage.all(option, sizes.stages)
    covered = extents(option, stages, sizes.reach)
    if not zooms:
        covered = jax.tree.map(lambda a: jnp.broadcast_to(a[-1], a.shape), covered)
    is_steady = ask(option.model, HasLocalVariance)._breaks() is not None

    def back(later: tuple[Today, Any], given: tuple[Stage, Extent, Array]) -> tuple[Any, None]:
        stage, extent, is_last = given

        def settled() -> tuple[Today, Operator | None]:
            mesh = Mesh.of(extent, sizes.cells)
            values = Date(option, mesh, stage).settle(*later[0])
            operator = Operator.of(option, mesh, stage.start, stage.end) if is_steady else None
            return Today(mesh, jnp.where(is_last, later[0].values, values)), operator

        # The stages of one interval have the same mesh and operator.
        (mesh, values), operator = cond_any(
            stage.begins == 0, jax.checkpoint(settled, prevent_cse=False), later
        )
        values = step_back(option, mesh, operator, values, stage.times(sizes.steps), sides)
        return (Today(mesh, values), operator), None

    if sizes.stages * sizes.steps * sizes.cells > _MOST_KEPT:
        back = jax.checkpoint(back, prevent_cse=False)
    stage, extent = jax.tree.map(lambda a: a[-1], (stages, covered))
    mesh = Mesh.of(extent, sizes.cells)
    values = Date(option, mesh, stage).at_maturity()
    final = Today(mesh, values), Operator(*[jnp.zeros_like(values)] * 4) if is_steady else None
    is_last = np.arange(sizes.stages) == sizes.stages - 1
    return jax.lax.scan(back, final, (stages, covered, is_last), reverse=True)[0][0]
