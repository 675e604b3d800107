import gc
import os
from importlib.metadata import version

# Compiling takes far longer here than running, and these cut it to a third. Child processes
# inherit them. XLA stops at a flag that it does not know, so that one is tied to its version.
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
if version("jaxlib").startswith("0.10."):
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")
# No test reads or fills the user's cache, and every compilation that a test counts takes place.
os.environ["PIJAX_CACHE"] = "off"

import jax
import pytest

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")
gc.set_threshold(200_000)  # tracing makes many objects, and few of them are garbage


@pytest.fixture(autouse=True, scope="module")
def _forget_compiled_code():
    """Linux limits a process's memory maps, and each compiled kernel holds some."""
    yield
    jax.clear_caches()
