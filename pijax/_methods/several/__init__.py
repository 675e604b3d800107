"""The general methods on several assets. `Quadrature`, `Grid` and the samplers stand for them."""
