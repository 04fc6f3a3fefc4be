"""The network simplex method on 64-bit integers. The other engines build on it."""
