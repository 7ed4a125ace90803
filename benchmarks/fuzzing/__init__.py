"""The targets of `fuzz.py`.

Each has `MAX_SIZE`, `make_seeds()`, and `check(data)`, which raises on a fault and returns whether
the parser read the input rather than refusing it.
"""
