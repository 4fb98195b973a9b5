"""The same units through our engine and through Ciw. The benchmarks time both."""

import time
from dataclasses import dataclass

import ciw
import numpy as np
import pandas as pd

from sactfw.core.service import Pool, Service, Staffing
from sactfw.core.state_space import StateSpace
from sactfw.replay.events import Distributions, Uniforms, Units, serve
from sactfw.replay.layout import layout_of
from sactfw.replay.traffic import arrival_stream

SHIFT, LONGEST_WORK, TOP = 12.0, 11.0, 30


@dataclass(frozen=True)
class Discipline:
    """Work has mean 1, and the units are split evenly between the queues."""

    rate: float
    servers: tuple
    """By pool."""
    pools: tuple = ((0,),)
    capacity: float = np.inf
    patience: float = np.inf
    roster: tuple = ()
    """Ciw gives each shift new servers, so shifts are kept apart until all work is done."""
    admits_below: float = np.inf
    rush: float = 0.0

    @property
    def queues(self):
        return sum(map(len, self.pools))


DISCIPLINES = {
    "no waiting room": Discipline(12, (10,), capacity=10),
    "finite line": Discipline(3.2, (3,), capacity=8),
    "endless line": Discipline(2.6, (3,)),
    "giving up": Discipline(24, (20,), patience=1.0),
    "priority": Discipline(1.8, (2,), pools=((0, 1),)),
    "priority, giving up": Discipline(3.5, (3,), pools=((0, 1, 2),), patience=2.0),
    "two pools": Discipline(4.4, (3, 2), pools=((0,), (1,)), capacity=7),
    "pool of hundreds": Discipline(295, (300,)),
    "shifts and rushes": Discipline(1.2, (4,), roster=(4, 0, 2, 0), patience=9.0, rush=0.8),
    "a rule by length": Discipline(4, (3,), admits_below=5),
}


def units_for(discipline, count, seed):
    rng = np.random.default_rng(seed)
    even = rng.exponential(1 / discipline.rate, count).cumsum()
    return pd.DataFrame(
        {
            "time": even + discipline.rush * 4 * np.sin(even / 4),
            "queue": rng.integers(discipline.queues, size=count),
            "work": rng.lognormal(-0.32, 0.8, count).clip(max=LONGEST_WORK),
            "patience": discipline.patience * rng.standard_exponential(count),
        }
    )


def by_engine(discipline, units):
    """Each state has a unit for each queue, and the random numbers pick each unit's own."""
    count, queues, arrived = len(units), discipline.queues, units["time"].to_numpy()
    values = np.indices((TOP,) * queues).reshape(queues, -1).T.astype(float)
    capacity = np.full(queues, discipline.capacity)
    space = StateSpace(values, np.zeros(queues, int), np.arange(-1, queues), capacity)
    staffing = [Staffing.steady(servers) for servers in discipline.servers]
    if discipline.roster:
        shifts = np.arange(arrived[-1] // SHIFT + 1)
        staffing = [Staffing(shifts * SHIFT, np.resize(discipline.roster, len(shifts)) * 1.0)]
    pools = tuple(map(Pool, discipline.pools, staffing, [True] * len(staffing)))
    zeros = np.zeros(count, int)
    service = Service(pools, arrived, zeros, zeros, zeros == 0, None, starts_empty=True)
    traffic = arrival_stream(service, count, 0, as_logged=True).traffic
    action = np.where(
        values < min(discipline.admits_below, discipline.capacity), np.arange(1, queues + 1), 0
    ).ravel()
    by_state = Units(np.arange(len(values) + 1) * queues, action, np.ones(len(action)))
    distributions = Distributions(
        *(np.tile(units[name], (queues + 1, 1)) for name in ("work", "patience"))
    )
    own = (np.arange(count) + 0.5) / count
    uniforms = Uniforms((units["queue"].to_numpy() + 0.5) / queues, own, own)
    layout, started = layout_of(space, pools), time.perf_counter()
    run = serve(traffic, layout, by_state, distributions, uniforms)
    seconds = time.perf_counter() - started
    found = pd.DataFrame({"wait": run.wait, "stay": run.stay, "gave_up": run.gave_up})
    found.attrs["seconds"] = seconds
    return found


class _Own(ciw.dists.Distribution):
    def __init__(self, units, column):
        self.times, self.values = units["time"].to_numpy(), units[column].tolist()

    def __deepcopy__(self, memo):
        return self

    def sample(self, t=None, ind=None):
        return self.values[np.searchsorted(self.times, ind.arrival_date - 1e-7)]


def by_ciw(discipline, units):
    """A unit that was turned away has no wait and no stay, as in ours."""
    nodes, arrivals, ranks = range(len(discipline.pools)), {}, {}
    for node, pool in enumerate(discipline.pools):
        for rank, queue in enumerate(pool):
            gaps = np.diff(units["time"][units["queue"] == queue], prepend=0).tolist()
            stream = ciw.dists.Sequential([*gaps, 1e12])
            arrivals[str(queue)] = [stream if at == node else None for at in nodes]
            ranks[str(queue)] = rank
    servers, more = list(discipline.servers), {}
    if discipline.roster:
        ends = [SHIFT * (shift + 1) for shift in range(len(discipline.roster))]
        servers = [ciw.Schedule(numbers_of_servers=list(discipline.roster), shift_end_dates=ends)]
    if discipline.capacity < np.inf:
        more["queue_capacities"] = [discipline.capacity - count for count in servers]
    if discipline.patience < np.inf:
        more["reneging_time_distributions"] = {n: [_Own(units, "patience")] for n in arrivals}
    if discipline.admits_below < np.inf:
        more["baulking_functions"] = {"0": [lambda n, **_: float(n >= discipline.admits_below)]}
    network = ciw.create_network(
        arrival_distributions=arrivals,
        service_distributions={name: [_Own(units, "work")] * len(nodes) for name in arrivals},
        number_of_servers=servers,
        priority_classes=ranks,
        routing={name: [[0.0 for _ in nodes] for _ in nodes] for name in arrivals},
        **more,
    )
    simulation, started = ciw.Simulation(network), time.perf_counter()
    simulation.simulate_until_max_time(units["time"].iloc[-1] + 300)
    seconds = time.perf_counter() - started
    records = pd.DataFrame(simulation.get_all_records()).sort_values("arrival_date")
    found = pd.DataFrame(
        {
            "wait": records["waiting_time"].astype(float).fillna(0).to_numpy(),
            "stay": (records["exit_date"] - records["arrival_date"]).to_numpy(),
            "gave_up": (records["record_type"] == "renege").to_numpy(),
        }
    )
    found.attrs["seconds"] = seconds
    return found
