"""Krylov methods' common ground. It sees only a product, and vectors of one dtype."""
