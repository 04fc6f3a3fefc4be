"""The planner's limits, and all that its search can be tuned by. No parameter can make an answer wrong."""


class Most:
    """The largest timetable that is planned. Beyond these a request is refused, before the memory is taken."""

    runs = 2_000_000
    legs = 5_000_000  # that the runs need, counted for each unit
    positions = 10_000_000  # activities times fleets
    arcs = 20_000_000  # of one graph


class Detail:
    """How much a model holds."""

    all_choices = 4000  # successors of all trains of a week together, unless `turnChoices` is given
    least_choices = 8  # for each train
    turns_to_ends = 60_000  # from runs; with more, each end gets only `least_choices` of them
    arcs_for_forbidden = 200_000  # up to which forbidden turns are modelled before a plan has made one
    arcs_for_copies = 60_000  # of a graph that gives each run its own copy of the timelines
    late_arrivals = 600  # each adds as many arcs as a run does, so only so many are added,
    late_arrivals_for_each_run = 0.25  # or so many, if that is more
    formations = 80  # of one run; with more, only the least are listed, and further units ride along
    least_formations = 200  # with more of those, a run is left to rows of seats
    listed_entries = 5_000_000  # formations times fleets, of all runs together
    tried_formations = 5000  # in looking for them


class Small:
    """What counts as a small model, in columns unless noted."""

    for_search = 4000  # it is solved in whole numbers at once
    for_branching = 40  # runs, up to which that is as quick as a dive
    for_tightening = 20_000  # it is worth giving its nodes labels for the resources
    for_proof = 60_000  # it is worth solving in whole numbers, although it lacks a rule
    for_all_labels = 12_000  # arcs, up to which all levels of the resources are spelt out at once
    for_simplex = 2500  # side rows that may bind; with more, PDHG is the quicker
    for_all_fleets = 30_000  # activities times fleets, up to which no plan is needed before all timelines are built
    for_fewer_vehicles = 1000  # runs, up to which the annealing tries to do without a vehicle
    for_dual_pivots = 500_000  # arcs; in larger timelines, each such pivot has too large a cut to look through
    for_rounding = 3000  # runs; with more, it pays to let one day of each kind lead the choice of groups


class TimeShare:
    """The most that a stage takes of the time that is left. Where that is too little, it skips some of its steps.

    Each has three values: where nothing follows the formations, where turns or nights do, and where resources do.
    """

    bounding = 0.15, 0.1, 0.06  # for each of its stages
    diving = 0.55, 0.45, 0.25
    exchanging = 0.9, 0.3, 0.12


class Bounding:
    """PDHG on a model with many side rows. Its own choice of weight runs away there."""

    steps = 300  # between two restarts
    first_restarts = 8  # with fewer, its prices give no bound worth having
    first_weight = 0.3  # as a share of a vehicle's cost
    stages = ((8, 0.12), (12, 0.06))  # so many more restarts, at this weight; each stage ends with a bound
    close = 0.0005  # the share by which the flow's cost and the bound may differ when it ends
    price_digits = 7  # below a vehicle's cost, so that the priced network is solved exactly


class Grouping:
    """Choosing the turn groups of a plan."""

    rounds = 4  # of PDHG, before the simplex takes over; each ends with a bound and a plan
    restarts = 4  # in a round
    steps = 150  # between restarts
    weight = 0.2  # how far duals first move for each unit that flows do, as a share of a turn's discount
    least_flow = 0.1  # from which a group is rounded up, if there is room
    earlier_bonus = 0.05  # how much more a group counts for having been in the earlier plan
    likely_flow = 0.5  # what a group counts as that the best plan for a single day suggests
    little_gain = 0.1  # of the gap: another round of leading days is not worth it
    close = 0.0005  # the gap at which the groups for one choice of formations are good enough
    alike = 0.9  # two days are alike if this share of the trains that run on either runs on both
    mostly = 0.6  # of the runs of trains with several days must lie on days with another like them
    well_kept = 0.8  # with this share of those runs in turns that repeat, a previous plan has the turns already


class Diving:
    """Choosing formations. Bonuses, the pull and the noise are shares of the cost for each run."""

    most_dives = 12
    patience = 4  # dives without a gain
    weight = 0.35  # of PDHG, as a share of a vehicle's cost
    settling_rounds = 3  # before any run is fixed
    settling_nights = 6  # more of those, where the point that it starts from knows no nights
    most_rounds = 60
    steps = 300  # in a round
    share = 0.2  # of the undecided runs are fixed in each round
    by_train = 0.5  # how much the mean flow of all its days then counts for a run, beside its own
    decided = 0.9  # the flow from which a formation counts as chosen
    few_undecided = 0.008  # of all runs; the last ones are dear to settle, and exchanges do that better
    first_bonus = 0.025  # for the formations that lead
    last_bonus = 0.3
    bonus_growth = 1.05
    least_group_flow = 0.3  # from which the exchanges after a dive keep to a turn group
    pull = 0.12  # towards a known plan
    noise = 0.004  # so that no two dives are alike


class Exchanging:
    """Exchanges of units between fleets. Noise is a share of the cost for each run, and prices are in vehicles."""

    quiet_sweeps = 2
    noisy_sweeps = 16
    runs_for_more_sweeps = 2500  # with fewer, the noisy sweeps grow in proportion,
    most_more_sweeps = 3  # up to so many times
    mending_sweeps = 8  # the most that are added while the flow has a violation
    most_alternations = 3  # with the choice of turn groups
    first_noise = 0.05
    last_noise = 0.008
    most_kinds = 16  # within a group of fleets, beyond adding a unit of one
    core_arcs = 3  # for each run: the arcs of least reduced cost on which a fleet may send new units
    core_age = 12  # sweeps, after which those are chosen again
    violation_price = 4
    most_weight = 64  # by which that may grow for one run or one row
    price_step = 0.05  # by which a row's price first moves
    step_growth = 1.5


class Annealing:
    """Simulated annealing. Temperatures and weights are shares of a typical small cost."""

    stages = 40  # of a round, each at one temperature
    mending_stages = 20  # more, for which time is kept while the plan is not valid
    stalled_stages = 8  # without good progress, after which a plan may get more vehicles
    most_stages = 160  # while the plan is not valid
    first_work = 40_000  # of the first round, for each run
    growth = 2  # of the work, from round to round
    effort_after_dive = 6  # the work of the round that mends its plan, as a multiple of the first
    most_rounds = 8
    patience = 3  # rounds without a gain
    hot = 0.3
    cold = 0.02
    first_weight = 2.5  # of a violation
    gentle_weight = 0.2  # the same where there are many
    far_from_valid = 0.1  # violations for each run, from which they count as many
    most_weight = 3  # in vehicles
    weight_growth = 1.2  # of one that outlasts a stage
    good_progress = 0.9  # weights stay as they are after a stage that leaves less than this share of the violations
    spread = 0.5  # the power of that by which all others grow meanwhile
    tie_share = 1e-4  # what a changed turn costs if it has no price


class Seeking:
    """Annealing for any valid plan. A violation first costs as much as a vehicle, and weights are shares of that."""

    attempts_before_proof = 3
    most_attempts = 14
    first_work = 300_000  # of the first attempt, for each run
    growth = 1.3  # of the work, from attempt to attempt
    temperature = 0.08
    stage_work = 1000  # for each run, between two changes of the weights
    step = 1.0  # by which the weight of a violation then rises
    overuse_step = 0.05  # the same for the one weight that all resources share
    decay = 0.05  # the share by which every weight then sinks back
    cap_weight = 30  # of a vehicle too many
    local_effort = 2  # of seeking from where a round of annealing has stalled, as a multiple of that round's work
    local_overuse_weight = 3
    local_growth = 10  # of the violations, at which that is given up
