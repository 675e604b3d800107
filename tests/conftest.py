import os

# Compiling takes far longer here than running, and this halves it. Child processes inherit it.
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")

import jax
import pytest

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")


@pytest.fixture(autouse=True, scope="module")
def _forget_compiled_code():
    """Linux limits a process's memory maps, and each compiled kernel holds some."""
    yield
    jax.clear_caches()
