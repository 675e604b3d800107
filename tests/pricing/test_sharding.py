"""Several devices need a process of their own, since JAX fixes them when it starts."""

import os
import subprocess
import sys

PROGRAM = """
import jax, numpy as np, pijax as pj
from jax.sharding import NamedSharding, PartitionSpec

jax.config.update("jax_enable_x64", True)
model = pj.BlackScholes(0.2)

def check(contract, market, parts):
    spread = pj.shard(contract, market, model)
    alone, found = pj.greeks(contract, market, model, "gamma"), pj.greeks(*spread, "gamma")
    np.testing.assert_allclose(found.gamma, alone.gamma, rtol=1e-12)
    assert {shard.data.shape for shard in found.gamma.addressable_shards} == {parts}
    assert len(found.gamma.sharding.device_set) == 4
    return spread

def book(size):
    return pj.European(np.linspace(50, 150, size), 1, "put"), pj.Market(100, 0.05)

check(*book(1001), (1001,))
check(pj.European(np.full((3, 1), 100.0), 1, "put"), pj.Market(np.linspace(50, 150, 8)), (3, 2))
spread = check(*book(400_000), (100_000,))  # several chunks on each device
for function in pj.price, jax.grad(lambda *option: pj.price(*option).sum()):
    assert "all-gather" not in jax.jit(function).lower(*spread).compile().as_text()

# A caller's own mesh and split are kept, through a method that solves and through its inverse.
mesh = jax.sharding.Mesh(np.array(jax.devices()).reshape(2, 2), ("a", "b"))
sharding = NamedSharding(mesh, PartitionSpec("b", "a"))
vols = np.linspace(0.1, 0.5, 24).reshape(4, 6)
put, market = pj.Bermudan(100, 1, "put", 3), pj.Market(100, 0.05)
prices = pj.price(put, market, pj.BlackScholes(jax.device_put(vols, sharding)))
np.testing.assert_allclose(prices, pj.price(put, market, pj.BlackScholes(vols)), rtol=1e-12)
implied = pj.implied_vol(prices, put, market)
np.testing.assert_allclose(implied, vols, rtol=1e-9)
assert implied.sharding.is_equivalent_to(sharding, 2)
"""


def test_four_devices_give_the_one_device_result_without_gathering():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4", "JAX_PLATFORMS": "cpu"}
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
