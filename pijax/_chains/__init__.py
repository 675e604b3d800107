"""Option chains: vendors' layouts, contract terms, forwards, implied vols and statuses."""
