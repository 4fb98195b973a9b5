"""The keys of `read_log`, for editors. docs/reference/generate.py writes this file."""

from typing import Any, TypedDict


class LogKeys(TypedDict, total=False):
    """The fields of `LogSettings`. Their values are checked at run time."""

    path: Any
    """The file: CSV, TSV, xlsx, Parquet, JSON Lines, Stata, SPSS or SAS, also packed."""
    treatment: Any
    """The column of the action that each unit was given."""
    outcome: Any
    """The column of each unit's outcome: a number, or yes/no. Or several, with the weights of their
    sum: {rating:2,cost:-1}. A part with the weight 0 is only reported or limited."""
    success: Any
    """For an outcome of labels, the one that counts as 1. The others count as 0. With weights, it
    can be given by part: {status:solved}."""
    state: Any
    """The columns of the system's state as each unit arrived. Default: the queues in joins."""
    covariates: Any
    """The columns known at the decision. Default: all but identifiers, free text and timestamps."""
    ignore: Any
    """Columns to keep out of the default covariates, such as those filled in afterwards."""
    categorical: Any
    """Columns of numbers that are codes, not amounts."""
    time: Any
    """The column of arrival times, or [date,time] columns. Without it, row order is time order."""
    gap: Any
    """Instead of time: the column of the time since the row above."""
    actions: Any
    """The treatment's labels, control first. Not needed for 0/1, no/yes or false/true."""
    joins: Any
    """For each action, the queue that it adds one to, or null: [null,k] or [k0,k1]."""
    capacity: Any
    """For each state column, its limit or null. An action that joins a full queue is infeasible."""
    departure: Any
    """When each unit left its queue. A queue in joins that is no column is rebuilt from this."""
    duration: Any
    """Instead of departure: how long each unit stayed, in time_unit or as h:mm:ss."""
    start: Any
    """When service began. A unit that joined a queue and left with no start gave up waiting."""
    servers: Any
    """How many serve each queue: {k:3}, or one number for a single pool. Default: inferred."""
    priority: Any
    """Queues that share one pool of servers, the first served first: [urgent,normal]."""
    propensity: Any
    """The column of known probabilities of treatment, or a column for each action."""
    minimize: Any
    """Whether lower outcomes are better."""
    trajectory: Any
    """The column (or columns) that separates independent runs or sites. [] confirms that all rows
    share one queue."""
    warmup: Any
    """The start of each trajectory to leave out of fitting: 3d, 12h, or a number in time_unit."""
    event: Any
    """For a table with service rows between its arrivals, or of activities, the column of those."""
    arrival: Any
    """The label of an arrival in the event column. Default: 'arrival', 1, yes or true."""
    bins: Any
    """Bins for wide or continuous state columns: a count, or {load:5}, or edges: {k:[5,10,20]}."""
    cycle: Any
    """Adds the phase of a cycle to the state: day, week, or a period in time_unit."""
    phases: Any
    """How many equal phases the cycle has. Default: 7 for a week, and otherwise 6."""
    time_unit: Any
    """second, minute, hour, day or week: the unit of rates, and of times given as numbers."""
    timezone: Any
    """The zone of the log's clock, such as Europe/Paris, so that clock changes are counted."""
    dayfirst: Any
    """Whether 01/02/2024 is 1 February. Needed only where no date in the log settles it."""
    date_format: Any
    """For unusual dates a pattern such as '%y%m%d %H%M'. For numbers excel, unix, unix_ms, unix_us
    or unix_ns, which are detected, or number for none of these."""
    decimal: Any
    """The decimal mark, point or comma. Needed only where no number in the log settles it."""
    missing: Any
    """Further marks for a missing value, such as -999."""
    sheet: Any
    """The sheet of a workbook, by name or number from 1, or the file inside a zip archive."""
    header: Any
    """The line of the column names, from 1. Default: detected. false for a file without names,
    whose columns are then given by number, from 1."""
    separator: Any
    """comma, semicolon, tab, pipe, space, or the character itself. Default: detected."""
    encoding: Any
    """The text encoding, such as cp1250. Default: detected."""
    cluster: Any
    """The column that ties together arrivals that are not independent, such as one customer's
    visits. Default: an identifier that repeats and bears on outcomes or actions. [] for none."""
    proposal: Any
    """In a pilot's log, the column of the action that staff proposed. It becomes a covariate, and
    the verdict is on the gain over following it. Default: one that the propensities follow."""
    case: Any
    """The column that ties together several rows of one arrival, such as a ticket's updates. With
    event, an activity's name can stand where a column can. [] takes every row as an arrival."""
    updated: Any
    """With case: the time or counter that orders a case's rows. Default: detected."""
    faulty_stays: Any
    """drop leaves out units that leave before they arrive, or outlast every plausible stay. keep
    takes such long stays as real, and also odd hours or a least stay. Default: reading stops where
    they would spoil the queue."""
    duration_format: Any
    """Whether a duration of 3:20 is m:ss or h:mm. Needed only where the values do not settle it."""
    spans: Any
    """Covariates that are lengths of time, such as 1:30:00, or with their format, as in
    {wait:"h:mm"}. They are read as seconds. Default: detected."""
    action_taken: Any
    """With case: first, the treatment's first value, or ever, its first other than control.
    Default: first, unless hardly any case begins treated. In any log, first also confirms that an
    action logged late was chosen on arrival."""
    groups: Any
    """Columns by which to show shares treated, waits and gains, covariates or not. A number is cut
    into bands."""
    outcome_missing: Any
    """at_random states that a missing outcome says nothing beyond the covariates, state and action.
    Without it, outcomes that are missing more often under one action are a flaw."""
    station: Any
    """With case: each row is a stay at the station that this column names, and time, start and
    departure are that stay's. Each station is a queue of the state, under its own label."""
    text: Any
    """Columns of free text that were known at the decision, such as what the customer typed."""
    potential_outcomes: Any
    """Where every action's outcome is known for every unit, their columns, control first. If nobody
    waits, outcome may then be left out."""
    budget: Any
    """A quota of treatments that starts afresh each period: {size:20,per:8h}. Periods count from
    midnight, or from time 0. The state is then `used`, with the time."""
    outcome_known_after: Any
    """How long after an arrival its outcome is certain to be known, as 30d. Later arrivals keep
    their place in the queue, but their outcomes are not used."""
    query: Any
    """An SQL query for the rows. path is then a database URL, or an SQLite file."""
