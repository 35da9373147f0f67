"""How large an input may be. Each limit is checked before the work that it guards."""

MAX_CELLS = 60_000_000
MAX_NODES = 5_000_000
MAX_EDGES = 20_000_000
MAX_ROUNDS = 10**12
