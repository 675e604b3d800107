"""The public pricing functions, and the batching and differentiation behind them."""
