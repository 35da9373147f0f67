"""One MPI rank of DISROPT's max-consensus. Arguments: the edges as JSON, and the rounds.

Rank 0 prints the rounds a second over the whole run, and by the median round. Ranks busy-wait, so whenever anything
else takes a core, all of them lose a time slice, which is dozens of rounds. The second figure leaves that out.
"""

import json
import sys
import time

import numpy as np
from disropt.agents import Agent
from disropt.algorithms.misc import MaxConsensus
from mpi4py.MPI import COMM_WORLD

_WARM_UP = 20

edges, rounds, rank = json.loads(sys.argv[1]), int(sys.argv[2]), COMM_WORLD.rank
around = [a + b - rank for a, b in edges if rank in (a, b)]
# About as many numbers as floodmark's max and min tracks send.
algorithm = MaxConsensus(Agent(in_neighbors=around, out_neighbors=around), np.full((12, 1), float(rank)))
algorithm.run(_WARM_UP)
COMM_WORLD.Barrier()
times = [time.time()]
for _ in range(rounds):
    algorithm.run(1)
    times.append(time.time())
everyone = COMM_WORLD.gather((times[0], times[-1], np.median(np.diff(times))))
if rank == 0:
    starts, ends, medians = np.array(everyone).T
    print(json.dumps([rounds / (ends.max() - starts.min()), 1 / medians.mean()]))
