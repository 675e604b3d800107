"""Compiled code: how little of it a call needs, and how it is kept.

A traced call is one `jit`, or one `shard_map` over several devices. A call whose numbers can be
looked at is cut into `tiles` of a few sizes, and runs `programs` that are kept on `disk`.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax

from pijax._pricing import batching, sharding
from pijax._pricing.compiled import tiles
from pijax._pricing.compiled.programs import for_tiles, is_at_hand, kept, run
from pijax._pricing.compiled.tiles import Work

__all__ = ["Work", "compiled", "from_shapes", "in_tiles", "is_at_hand", "kept", "plan_for"]


def compiled(
    function: Callable[..., Any], work: Callable[..., Work] | None = None
) -> Callable[..., Any]:
    """`function(batch, method, *static)`, whose results lead with the batch's axes.

    `work` takes the same arguments. Without it, each shape of batch is a program of its own.
    """
    traced = sharding.jit(function)

    @functools.wraps(function)
    def call(batch: Any, method: Any, *static: Any) -> Any:
        if not is_at_hand((batch, method)):
            return traced(batch, method, *static)
        if work is None:
            return run(function, (batch, method), static)
        plan = plan_for(work, batch, method, *static)
        return tiles.to_device(in_tiles(function, plan, batch, method, *static))

    return call


def in_tiles(
    function: Callable[..., Any], plan: tiles.Plan, batch: Any, method: Any, *static: Any
) -> Any:
    """`function` of a batch that is at hand. The results may be NumPy's arrays or JAX's."""
    return tiles.apply(for_tiles(function, (method,), static, plan.haste), batch, plan)


def plan_for(work: Callable[..., Work], batch: Any, method: Any, *static: Any) -> tiles.Plan:
    return from_shapes(_plan, (batch, method), work, static, batching.budget())


def _plan(given: Any, work: Callable[..., Work], static: Any, budget: int) -> tiles.Plan:
    return tiles.plan(given[0], work(*given, *static), budget)


def from_shapes(question: Callable[..., Any], tree: Any, *static: Any) -> Any:
    """`question(tree, *static)`, which depends on the shapes alone. The answer is remembered."""
    leaves, structure = jax.tree.flatten(tree)
    return _answer(question, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves), static)


@functools.lru_cache(maxsize=1024)
def _answer(question: Callable[..., Any], structure: Any, types: Any, static: Any) -> Any:
    answers = []
    # Under a trace, whatever a method works out to answer is neither compiled nor run.
    tree = structure.unflatten(jax.ShapeDtypeStruct(*kind) for kind in types)
    jax.eval_shape(lambda tree: answers.append(question(tree, *static)), tree)
    return answers[0]
