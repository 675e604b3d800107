"""The two methods that sample paths, and the ways in which they integrate a contract."""
