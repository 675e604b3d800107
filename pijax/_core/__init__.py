"""What every other part is written in: records, the market, and the protocols."""
