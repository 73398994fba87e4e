"""Long runs of the good-solvent chains at the default step, started as a user's would be."""

from functools import partial

from .frames import FRAME_INTERVAL
from .jobs import Job, simulate
from .paper import DEFAULT, Row, good_tables

# 10⁷ steps of 0.02, which also gives error bars as small as the paper's.
FULL_TIME = 200_000
# By row: a few relaxation times of Rg², and the shortest run, which in the melt gives no D_L.
EQUILIBRATE = {1: 500, 2: 500, 3: 2000}
LEAST_TIME = {1: 3000, 2: 3000, 3: 500}


def job(row: Row) -> Job:
    run = {"equilibrate": EQUILIBRATE[row.number], "frame_interval": FRAME_INTERVAL}
    work = partial(simulate, good_tables(row, **run))
    return Job(f"row{row.number}-{DEFAULT}", work, FULL_TIME, LEAST_TIME[row.number], quick=True)
