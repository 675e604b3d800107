"""The state of the market: spot, rates and today's date."""
