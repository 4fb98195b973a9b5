"""The same networks through our event loop and through Ciw. The benchmarks time both."""

import time
from dataclasses import dataclass

import ciw
import numpy as np
import pandas as pd

from sactfw.network.events import Layout, Needs, Routes, Tolls, Units, serve
from sactfw.replay.events import Traffic

SHIFT, QUANTILES = 12.0, 4096
# The means of equally likely slices of an exponential law. They average exactly 1.
_TAILS = np.linspace(1, 0, QUANTILES + 1)
EXPONENTIAL = np.diff(_TAILS * np.log(np.maximum(_TAILS, 1e-300)) - _TAILS) * QUANTILES


@dataclass(frozen=True)
class Network:
    """Units come to station 0, split evenly between the ranks. Work is exponential, of mean 1."""

    rate: float
    servers: tuple
    onward: tuple
    """Stations by stations: where the served go."""
    ranks: int = 1
    """A rank is an action, and the first is served first."""
    patience: float = np.inf
    """The same for all, so that Ciw can be given it."""
    retry: float = 0.0
    """The chance that a unit that gave up comes to that station again."""
    delay: float = 0.0
    """Before each stay but the first."""
    roster: tuple = ()
    """Of station 0. Ciw gives each shift new servers, so breaks outlast the longest work."""
    pace: tuple = (1.0,)
    """By the number present."""


NETWORKS = {
    "a line of stations": Network(2.5, (3, 4, 3), ((0, 1, 0), (0, 0, 1), (0, 0, 0))),
    "feedback": Network(1.5, (3, 2, 1), ((0.1, 0.5, 0.3), (0.4, 0, 0), (0.2, 0.3, 0))),
    "late returns": Network(3.4, (6,), ((0.35,),), delay=3.0),
    "giving up": Network(4.5, (4, 2), ((0, 0.6), (0.2, 0)), patience=0.7, retry=0.5, delay=1.3),
    "priority": Network(2.0, (3, 2), ((0, 0.7), (0.3, 0)), ranks=3),
    "shifts": Network(
        1.0, (4, 1), ((0, 0.6), (0.2, 0)), ranks=2, patience=9.0, roster=(4, 0, 2, 0)
    ),
    "eight stations": Network(7.0, (9, *[1] * 7), ((0, *[0.11] * 7), *[(0.1, *[0] * 7)] * 7)),
}


def arrivals_for(network, count, seed):
    rng = np.random.default_rng(seed)
    times = rng.exponential(1 / network.rate, count).cumsum()
    return pd.DataFrame({"time": times, "rank": rng.integers(network.ranks, size=count)})


def inputs_for(network, arrivals):
    """The arguments of `serve`, but for the seed. Each station has a leg for each rank."""
    times, stations, ranks = arrivals["time"].to_numpy(), len(network.servers), network.ranks
    legs = np.arange(stations * ranks)
    shifts = [(0.0, at, count) for at, count in enumerate(network.servers)]
    if network.roster:
        roster = np.resize(network.roster, int(times[-1] // SHIFT) + 1)
        shifts += [(SHIFT * shift, 0, count) for shift, count in enumerate(roster)]
    last, changes = times == times[-1], (np.array(column) for column in zip(*shifts, strict=True))
    layout = Layout(
        station=legs // ranks,
        pool=legs // ranks,
        line=legs,
        pool_lines=np.arange(stations + 1) * ranks,
        joins=np.zeros(ranks, int),
        capacity=np.full(stations, np.inf),
        pace=np.tile(np.array(network.pace, float), (stations, 1)),
        usual_servers=np.array(network.servers, float),
    )
    chances = np.vstack(
        [
            np.eye(ranks, len(legs)),
            np.kron(network.onward, np.eye(ranks)),
            network.retry * np.eye(len(legs)),
        ]
    )
    source, target = np.nonzero(chances)
    routes = Routes(
        first=np.searchsorted(source, np.arange(len(chances) + 1)),
        target=target.copy(),
        chance=np.tile(chances[source, target], (ranks, 1)),
        delay=np.where(source < ranks, 0.0, network.delay)[:, None],
    )
    needs = Needs(
        work=np.ones((ranks, len(legs))),
        work_ratio=np.tile(EXPONENTIAL, (len(legs), 1)),
        patience=np.full((len(legs), 1), network.patience),
    )
    units = Units(
        steps=np.zeros((stations, 1), int),
        cells=np.zeros((1, 1), int),
        first=np.array([0, ranks]),
        row=np.arange(ranks),
        score=np.eye(ranks),
        bar=np.zeros((ranks, ranks), int),
    )
    none = np.zeros(0, int)
    tolls = Tolls(
        none, none, np.zeros((0, stations), int), np.zeros((ranks, 0, 1)), np.zeros((1, 0, 1, 1))
    )
    return {
        "traffic": Traffic(times.copy(), np.zeros(len(times), int), last, *changes),
        **{"layout": layout, "routes": routes, "needs": needs, "units": units, "tolls": tolls},
        "draws": (arrivals["rank"].to_numpy() + 0.5) / ranks,
    }


def by_engine(network, arrivals, seed=0, **changed):
    """A row for each stay, by case. Its times follow from those of the stays before it."""
    inputs = inputs_for(network, arrivals) | changed
    started = time.perf_counter()
    run = serve(**inputs, seed=seed)
    seconds = time.perf_counter() - started
    names = ("case", "found", "wait", "work", "held", "gave_up")
    stays = pd.DataFrame({name: getattr(run, name) for name in names})
    stays["station"], stays["rank"] = np.divmod(run.leg, network.ranks)
    stays = stays.sort_values("case", kind="stable", ignore_index=True)
    spans = stays["wait"] + stays["held"] + network.delay
    since = spans.groupby(stays["case"]).cumsum() - spans
    stays["came"] = arrivals["time"].to_numpy()[stays["case"]] + since
    stays.attrs["seconds"] = seconds
    return stays


class _Script(ciw.dists.Distribution):
    """Each case's nodes and work, as both Ciw's routing and its service times."""

    def __init__(self, network, stays):
        self.steps = {}
        for stay in stays.itertuples():
            steps = self.steps.setdefault(stay.case + 1, [])
            if steps and network.delay:
                steps.append((len(network.servers) + 1, network.delay))
            steps.append((stay.station + 1, stay.work))

    def __deepcopy__(self, memo):
        return self

    def step_of(self, ind):
        made = getattr(ind, "made", 0)
        return [*self.steps[ind.id_number], (-1, 0.0)][made]

    def sample(self, t=None, ind=None):
        return self.step_of(ind)[1]


class _Following(ciw.routing.NetworkRouting):
    def __init__(self, script):
        self.script, self.routers = script, []

    def next_node(self, ind, node_id):
        ind.made = getattr(ind, "made", 0) + 1
        return self.simulation.nodes[self.script.step_of(ind)[0]]

    next_node_for_jockeying = next_node


class _Retrying(ciw.routing.TransitionMatrix):
    def __init__(self, matrix, retry):
        super().__init__(transition_matrix=matrix)
        self.retry = retry

    def next_node_for_jockeying(self, ind, node_id):
        waits = len(self.routers) // 2
        return self.simulation.nodes[node_id + waits if ciw.rng.random() < self.retry else -1]


def by_ciw(network, arrivals, following=None, seed=0):
    """With its own random numbers, or `following` the paths and work of some stays of ours.

    A delay is a node with endless servers, of which there is one ahead of each station.
    """
    stations, onward = len(network.servers), np.array(network.onward, float)
    ways = stations if network.delay else 0
    if ways:
        onward = np.block([[0 * onward, onward], [np.eye(ways), 0 * onward]])
    servers = [*network.servers, *[float("inf")] * ways]
    if network.roster:
        ends = [SHIFT * (shift + 1) for shift in range(len(network.roster))]
        servers[0] = ciw.Schedule(numbers_of_servers=list(network.roster), shift_end_dates=ends)
    work = [ciw.dists.Exponential(1.0)] * stations + [ciw.dists.Deterministic(network.delay)] * ways
    names, streams, more = [str(rank) for rank in range(network.ranks)], {}, {}
    routing = {name: _Retrying(onward.tolist(), network.retry) for name in names}
    if following is not None:
        script = _Script(network, following)
        work, routing = [script] * len(servers), {name: _Following(script) for name in names}
    for name in names:
        gaps = np.diff(arrivals["time"][arrivals["rank"] == int(name)], prepend=0).tolist()
        streams[name] = [ciw.dists.Sequential([*gaps, 1e12]), *[None] * (len(servers) - 1)]
    if network.patience < np.inf:
        limits = [ciw.dists.Deterministic(network.patience)] * stations + [None] * ways
        more["reneging_time_distributions"] = dict.fromkeys(names, limits)
    ciw.seed(seed)
    simulation = ciw.Simulation(
        ciw.create_network(
            arrival_distributions=streams,
            service_distributions=dict.fromkeys(names, work),
            number_of_servers=servers,
            priority_classes={name: int(name) for name in names},
            routing=routing,
            **more,
        )
    )
    started = time.perf_counter()
    simulation.simulate_until_max_time(arrivals["time"].iloc[-1])
    seconds = time.perf_counter() - started
    records = pd.DataFrame(simulation.get_all_records())
    records = records[records["node"] <= stations].sort_values(["id_number", "arrival_date"])
    stays = pd.DataFrame(
        {
            "case": records["id_number"] - 1,
            "station": records["node"] - 1,
            "came": records["arrival_date"],
            "wait": records["waiting_time"].astype(float),
            "held": records["service_time"].astype(float).fillna(0),
            "gave_up": records["record_type"] == "renege",
        }
    ).reset_index(drop=True)
    stays.attrs["seconds"] = seconds
    return stays
