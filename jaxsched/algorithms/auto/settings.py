"""Every setting of `auto`'s searches, with its reason. They were tuned by size and structure only.

A search has the fields of its class here. They reach the device as data, so other values compile nothing new.
Temperatures are shares of what a move typically costs, so no unit matters. A `cycle` is the most moves in one
cooling, times the square of the shop's size: a small shop freezes soon, and gains more from another try.
A `STEP` is the work in one iteration. It is a few milliseconds', so that the clock and Ctrl-C are read in time.
"""

from dataclasses import dataclass
from typing import NamedTuple

FEWEST_STEPS_IN_A_CYCLE = 16  # with fewer, a tiny shop would never be cold
GPU_NEIGHBOURS = 1024  # of one move, which is about what a step's launches pay for
FOLLOWING = 60.0  # how often in a budget an island would follow a better one, at the rate of the budget's end
FOLLOWING_POWER = 5.0  # of the progress, by which that rate rises


@dataclass(frozen=True)
class General:
    hot: float = 0.4  # this and the next as shares of a rise that nine in ten exceed
    cold: float = 0.01
    cycle: float = 400.0

    TINY = 12  # genes, around which every move is a large one, so that it starts hotter
    STEP_MOVES = 64
    STEP_GENES = 4000  # on a GPU: moves in a step, times the genome's length
    MOST_GENES = 2**24  # in the neighbours of one move, for memory's sake


@dataclass(frozen=True)
class Fronts:
    hot: float = 0.5  # a chain's first heat is between this and the next, as shares of a small rise
    gentle: float = 0.05
    cold: float = 0.1  # of its first heat
    cycle: float = 10.0
    rounds: float = 30.0  # cycles in the budget, at the least
    limited: float = 0.6  # the share of the chains that have limits, and not only weights
    strictness: float = 0.85
    stray: float = 0.1  # the most by which limits differ from a point, as a share of the front's range

    ENDS = 0.45  # of the budget, for the objectives' own searches
    TINY = 24
    NARROWEST = 4  # small rises that stand for a front's range, until it is wider
    FEWEST_STEPS = 4  # in a cycle
    FEWEST_POINTS, MOST_POINTS = 16, 256
    FRONT_OPERATIONS = 2**18  # in all points, each of which is checked and stored
    STEP_OPERATIONS = 2**21  # moves times chains times operations
    GPU_STEP_OPERATIONS = 2**12  # moves times operations
    MOST_MOVES = 128


@dataclass(frozen=True)
class BeamReinsertion:
    beam_share: float = 0.6  # of the budget, at most. On long orders a wide beam beats any annealing
    idle_weight: float = 6.0  # in the beam's guide, times the squared gap to the bound
    hot: float = 0.18  # this and the next as shares of the mean time
    cold: float = 0.02
    copy_rate: float = 0.01  # in a pass over the jobs

    SMALL = 32  # jobs, up to which independent chains at a steady heat soon visit every deep valley
    WHEN_SMALL = (("hot", 0.13), ("cold", 0.1), ("copy_rate", 0.0), ("beam_share", 0.2))
    WHEN_NO_IDLE = (("hot", 0.9), ("cold", 0.05))  # its makespan is a sum over the machines, so moves change it more
    MEDIUM = 64  # jobs, up to which the beam gets half its share
    HOTTEST = 50  # jobs. Beyond, the heat falls by the next power, or it would melt what the beam has built
    HEAT_POWER = 1.5
    ISLAND_SPREAD = 4.0  # times the idle weight, either way, since the best weight varies from shop to shop
    LANES_BY_CELLS = ((12_000, 32), (60_000, 8))  # fewer chains where their tile would fall far out of the cache
    STEP_CELLS = 2_000_000  # positions times machines


class GuideWeights(NamedTuple):
    """Of a forward beam."""

    idle: float  # of idle time, beside the cost so far
    work: float  # of the time that is not idle, beside idle time
    slope: float  # how much more the first machines count than the last
    focus: float  # the power of its load to which a machine counts
    credit: float  # for a job that is out of the way


class FlowKind(NamedTuple):
    """At each of `BeamAnnealing.SIZES`. The longer the order, the less may annealing melt what the beam has built."""

    guide: GuideWeights
    hot: tuple[float, ...]
    cold: tuple[float, ...]
    beam_share: tuple[float, ...]
    bold_heat: float | None = None  # where the beam can mislead, the least for the islands that hardly use it


@dataclass(frozen=True)
class BeamAnnealing:
    beam_share: float = 0.5  # this and the next two are set from the shop's `FlowKind`
    hot: float = 0.1
    cold: float = 0.02
    cycle: float = 200.0
    boldness: float = 1.0  # times as hot on every second island

    SIZES = 10, 50, 100, 200, 500  # jobs
    COMPLETION = FlowKind(
        GuideWeights(1.55, 0.12, 1.5, 6.0, 1.0),
        (1, 0.35, 0.15, 0.03, 0.01),
        (0.1, 0.05, 0.02, 0.005, 0.003),
        (0.1, 0.5, 0.7, 0.85, 0.9),
    )
    TARDINESS = FlowKind(
        GuideWeights(1.35, -0.03, 1.5, 8.0, 0.8),
        (1, 0.3, 0.12, 0.07, 0.05),
        (0.1, 0.02, 0.01, 0.005, 0.005),
        (0.1, 0.5, 0.4, 0.35, 0.35),
        0.3,  # at which it still changes which jobs are given up
    )
    BLOCKING = FlowKind(
        GuideWeights(5.0, 0.3, 0.7, 2.3, 0.07),
        (0.6, 0.3, 0.17, 0.08, 0.02),
        (0.1, 0.08, 0.06, 0.035, 0.01),
        (0.05, 0.05, 0.15, 0.5, 0.85),
    )
    SETUPS = FlowKind(
        GuideWeights(2.5, -0.3, 0.8, 4.5, 1.2),
        (0.6, 0.28, 0.16, 0.1, 0.04),
        (0.1, 0.07, 0.05, 0.03, 0.015),
        (0.05, 0.05, 0.15, 0.3, 0.6),
    )
    # By how much islands' guides differ, since the best vary from shop to shop: a share for those that are factors.
    SPREAD = GuideWeights(0.2, 0.05, 0.3, 0.5, 0.2)
    LATER_SPREAD = 1.5  # times that, for passes that can grow no wider
    BOLD_BEAM_SHARE = 0.05
    QUENCH = 0.1  # of the heat in a cooling's last quarter. Where few machines decide the cost, it differs finely
    STEP_CELLS = 16_000_000  # positions times machines times lanes


@dataclass(frozen=True)
class Tour:
    hot: float = 2.5  # this and the next as multiples of the gap between one promising successor and the next
    cold: float = 0.5
    cycle: float = 3000.0

    HOPELESS = 12.0  # temperatures, beyond which a move is refused without a logarithm
    SUCCESSORS = 12  # on a job's list. Good tours hardly use later ones
    BALANCING_ROUNDS = 200
    FIRST_BLUR = 30.0  # times the last. Prices travel far only while it is large
    STEP_MOVES = 100_000


@dataclass(frozen=True)
class TwoStage:
    hot: float = 0.08  # this and the next as shares of the mean assembly time
    cold: float = 0.004
    cycle: float = 90.0
    smoothing: float = 0.3  # the weight of the mean end beside the last, which gives the makespan's plateaus a slope
    work_weight: float = 0.8  # of the mean work, for the same reason

    HOPELESS = 3.0  # temperatures beyond acceptance, at which added work alone rules a move out
    STEP_JOBS = 200_000  # moves times jobs


@dataclass(frozen=True)
class Stages:
    hot: float = 0.05  # this and the next two as shares of the mean time
    cold: float = 0.004
    softness: float = 0.2  # how far a stage may be from the longest and still count
    cycle: float = 20.0
    roughness: float = 0.1  # the weight of a stage's longest machine, beside its mean one
    swap_rate: float = 0.5
    end_rate: float = 0.3  # the chance that a move is at one end of the order, where the line fills or drains
    share: float = 0.9  # of the budget. Tabu search has the rest

    TABU = (("tenure", 15.0), ("machine_tenure", 20.0))  # among identical machines, many moves change nothing
    FEWEST_JOBS = 16  # below this, tabu search does better alone
    STEP_OPERATIONS = 50_000  # moves times operations


@dataclass(frozen=True)
class Tabu:
    tenure: float = 5.0  # moves for which a swap may not be undone, up to twice as many
    machine_tenure: float = 6.0  # and a return to the machine that an operation left
    work_weight: float = 0.3  # how much a change in working time adds to a move's score, which leaves machines room


@dataclass(frozen=True)
class Memetic(Tabu):
    walks: float = 150.0  # the budget, divided by this, is how long a walk may go without improving
    patience: float = 10.0  # but at least this many moves for each operation
    tenure_slope: float = 0.5  # more tenure for each job to a machine, since blocks grow with those
    spacing: float = 0.3  # the distance kept between members at first, as a share of that between the first two
    noise: float = 0.01  # by which a child's jobs are shifted, as a share of the makespan
    scatter: float = 0.5  # the same, until the population is full
    mutation: float = 0.005  # the chance that a child's operation draws a new machine
    exchange: float = 0.0  # the chance that a child is no blend, but a member in which two jobs change places
    mosaic: float = 0.0  # how far each of a child's jobs leans to one parent

    MEMBERS = 8
    MOST_CROWDING = 20  # jobs to a machine, beyond which the tenure grows no more
    FIRST_MUTATION = 0.2  # until the population is full
    # Where jobs flow one way, the start's order of jobs is worth keeping, and long blocks need long walks.
    WHEN_FLOWING = (("scatter", 0.05), ("patience", 30.0), ("tenure", 8.0))
    MOST_IN_A_PLANT = 2500  # operations, beyond which a whole pass for each move is too slow
    FEWEST_FLOWING = 300  # operations, below which the walks find a good order of jobs themselves
    STEP_OPERATIONS = 100_000  # moves times operations


@dataclass(frozen=True)
class TreeSearch(Memetic):
    """Under a sum the valleys are deep and far apart, so walks are short and children differ more."""

    walks: float = 8000.0
    patience: float = 0.5
    tenure: float = 3.5
    tenure_slope: float = 0.0
    noise: float = 0.01
    scatter: float = 0.4
    exchange: float = 0.12
    mosaic: float = 1.0
    leap: float = 0.5  # the chance that a move passes one more operation
    reassign: float = 0.4  # and that it changes the machine
    blur: float = 0.3  # the most noise on a move's score, as a share of what a mean operation's delay costs
    bound_share: float = 0.1  # of the budget, for the Lagrangian ascent
    rate: float = 0.5  # of that at first
    variety: float = 0.7  # among the starts that its prices suggest
    newcomers: float = 0.05  # the chance of such a start once the population is full

    MEMBERS = 20
    STEP_OPERATIONS = 15_000
    MOST_OPERATIONS = 2500  # beyond which a whole pass for each move costs more than it gains


@dataclass(frozen=True)
class Shared(Memetic):
    walks: float = 60.0  # its moves are slower
    tenure: float = 2.0  # moves for which an operation stays where it was put, up to twice as many
    path_tenure: float = 0.6  # and more for each on the critical path, since so many moves change nothing
    work_weight: float = 0.35
    blur: float = 0.2  # the most noise on a move's score, as a share of an ordinary time

    MOST_HELD = 3  # resources of one operation
    MOST_OPERATIONS = 5000  # beyond which a whole pass for each move is too slow


@dataclass(frozen=True)
class Windows(Tabu):
    sweeps: float = 25.0  # the budget's share for one window, divided by this, is how long it may go without improving
    patience: float = 6.0  # but at most this many moves for each of its operations
    least_patience: float = 0.3  # and at least this many
    longest: float = 2.5  # times as many in all
    first_sweep: float = 0.5  # of the budget
    overlap: float = 0.5  # of one of its windows with the last
    stretch: float = 1.1  # times the work that is left, which is how long it hopes that to take

    FOR_EACH_MACHINE = 20  # operations in a window, so that it holds whole blocks
    SMALLEST = 500
    FEWEST = 2  # windows in a shop
    MOST_JOBS = 1.25  # for each machine. With more, jobs must pass each other by further than a window reaches
    STEP_OPERATIONS = 2_000_000  # moves times a window's operations


@dataclass(frozen=True)
class List:
    hot: float = 0.03  # as a share of the cost that one job carries
    more_heat: float = 0.0  # added to it where the budget has time to cool from there
    cooling: float = 0.02  # the last temperature, as a share of the first
    cycle: float = 300.0
    span: float = 4.0  # places that an operation may move, times the machines
    reassign: float = 0.4  # the chance that it changes its machine
    job_rate: float = 0.03  # the chance of moving a whole job
    bound_share: float = 0.2  # of the budget, for the Lagrangian ascent
    rate: float = 0.25  # of that at first

    WHEN_OPERATIONS_PAY = (("bound_share", 0.05), ("rate", 0.5))  # every end has a price, so the ascent settles soon
    # Where only the jobs' last ends count, the valleys are deep and far apart.
    WHEN_JOBS_PAY = (("more_heat", 0.07), ("cycle", 40.0), ("job_rate", 0.08), ("bound_share", 0.1), ("rate", 1.0))
    WHEN_REENTRANT = (("hot", 0.003), ("cooling", 0.04), ("reassign", 0.0))  # the prices' start is too good to melt
    TINY = 30  # operations, around which every move is a large one, so that it starts hotter
    PATIENCE = 5.0  # temperatures by which a move may trail, and still be decoded to the end
    SMALLEST_BLOCK = 12  # operations between two stored floors, which a move must copy
    MOST_BLOCKS = 64
    STEP_OPERATIONS = 1_000_000  # moves times operations


@dataclass(frozen=True)
class Plant:
    hot: float = 0.15  # the lowest rung's at first, as a share of all the terms' worth
    cold: float = 0.06  # and of the least one's
    second_rung: float = 1.5  # moves in the budget from which there is one, times the square of the operations
    next_rung: float = 2.5  # times as many for each further one
    spacing: float = 1.6  # times as hot as the rung below
    lift: float = 1.35  # times the lowest one's first heat, for each above it
    staying: float = 0.4  # by which each slows its cooling
    polish: float = 0.12  # of the budget for each, in which the best plan is melted and cooled again and again
    cycle: float = 3.5
    mildest: float = 0.3  # this and the next are the range of those coolings' first heats, as shares of `hot`
    fiercest: float = 8.0
    ramp: float = 3.5  # a cliff's width in ordinary times, when the heat is all the terms' worth
    ramp_power: float = 0.75  # of that heat
    delay_weight: float = 0.004  # temperatures for any delay by an ordinary time, which gives plateaus a slope
    swap: float = 0.15  # the chance that two jobs change places
    polish_swap: float = 0.03  # and that in the polishing, since it is slow and seldom passes when cold
    batch: float = 0.25  # this and the next three are the shares of the other kinds of move
    job: float = 0.1
    exchange: float = 0.1
    anywhere: float = 0.1
    reassign: float = 0.55  # the chance of another machine
    focus: float = 0.6  # the chance of an operation that is to blame
    keeping: float = 0.3  # the chance that the other machines keep their orders
    span: float = 1.0  # places that half of all moves stay within twice of, times the machines
    bound_share: float = 0.05  # of the budget, for a Lagrangian ascent where one applies
    rate: float = 0.5  # of that at first

    GENTLE = 0.3  # the first heat where the start is worth keeping
    WHEN_SMOOTH = (("second_rung", 6.0), ("lift", 1.0), ("staying", 0.1))  # with no cliffs, less is settled while hot
    MOST_RUNGS = 5
    SETTLING = 0.05  # of the budget, after which their number stays
    FEWEST_TO_LEAVE = 3  # rungs, with which there is time for several coolings as soon as no order is late
    REPLAN_TOP = 0.2  # the highest rung's first heat, times the longest weekly closure in ordinary times
    REPLAN_STAYING = 0.1
    FINEST = 0.03  # a term that is worth less than this share of all does not set the last temperature
    NEARLY_LATE = 0.05  # jobs that count as late where none is, so that the heat is never zero
    WORKER_RATE = 0.02  # the chance that a move is of workers, which changes every time on two machines
    HOLD_RATE = 0.25  # the chance that a move is of how long a job is held back
    RESTORE_RATE = 0.2  # and in a replan, that it goes back to the old plan
    STRICTNESS = 3.0  # at first. It rises after a step that ends in a breach, and else falls
    STRICTER = 1.3, 0.97
    STRICTNESS_RANGE = 0.5, 1e9
    LEAST_BREACH = 0.25  # of an ordinary time, which any breach costs beside its own size
    PATIENCE = 0.5  # temperatures by which a move may trail, and still be decoded to the end
    STALE = 50  # the blame is traced again after as many accepted moves as the operations, over this
    SMALLEST_BLOCK = 8  # operations between two stored floors
    FLOOR_FOR_AN_OPERATION = 6  # numbers that take as long to copy as one takes to place
    STEP_OPERATIONS = 4_000_000  # moves times operations
    HOLDING_EFFORT = 8  # times as much work in a move, where operations hold each other back


@dataclass(frozen=True)
class Serial:
    members: float = 0.45  # times the root of the children that the budget holds. A larger population settles later
    spacing: float = 0.7  # the distance kept between members at first, as a share of that between the first ones
    crossover: float = 0.7  # the chance that a child has two parents
    window: float = 0.6  # by how much the stretch that it has from its mother may differ from a half
    forwards: float = 0.3  # the chance that its first pass goes forwards, which costs one more
    shifts: float = 2.0  # operations that move in its list, on average
    changes: float = 1.0  # and that draw another option
    trials: float = 0.3  # other options that a pass tries for each operation
    margin: float = 0.3  # the most by which it aims to end sooner than in the pass before, as a share of a time
    haste: float = 0.3  # the weight of a tick on its end, beside one past that aim
    price: float = 0.5  # and the most weight on an option's price
    slope: float = 0.0  # the weight of the mean end beside the cost
    thrift: float = 0.0  # and of the mean price

    # With a choice of options the plateaus are too wide to cross blindly. Without, a slope only narrows the population.
    WHEN_FLEXIBLE = (("slope", 1.0), ("thrift", 1.5))
    FEWEST_MEMBERS = 8
    MOST_MEMBERS = 256
    MEMBERS_OPERATIONS = 100_000  # at most, since a step copies them
    FILLING = 0.1  # of the budget, after which the population grows no more
    MOST_WORDS = 4  # for the free amounts of all resources and machines
    MOST_STOCKS = 8
    MOST_OPERATIONS = 2000  # beyond which whole passes are too slow
    DRAW_SPREAD = 0.3  # of an ordinary time, by which a dearer option is drawn a third as often
    STEP_OPERATIONS = 40_000  # children times operations


@dataclass(frozen=True)
class WideFlow:
    hot: float = 0.12  # this and the next as shares of the mean time
    cold: float = 0.03
    copy_rate: float = 0.02  # in a step
    idle_weight: float = BeamReinsertion.idle_weight
    slack: float = 0.001  # by which a leaf may be longer than the best order

    SPREAD = BeamReinsertion.ISLAND_SPREAD  # of the passes' idle weights
    HOTTEST, HEAT_POWER = BeamReinsertion.HOTTEST, BeamReinsertion.HEAT_POWER
    TINY = General.TINY
    WIDEST = 2**16
    PASS_CELLS = 2**34  # a beam's width, times the square of the jobs, times the machines
    MOST_BEAM_CELLS = 50_000  # jobs times machines. The machines are unrolled, and a level must be a short step
    FEWEST_JOBS = 50  # from which its beam beats a CPU's search, by the cost model
    FIRST_WEIGHT = 0.1  # of the idle weight, since the start is far from the bound for other reasons
    LEVELS = 10  # of the beam in a step, which then has about two thirds of the time
    NEWCOMERS = 4  # chains for each that a pass's orders take over
    MOVE_CELLS = 2**23  # in all chains' moves, which is about what their launches pay for
    MOST_TRIES = 64
    FEWEST_CHAINS = 32


@dataclass(frozen=True)
class WideJobShop:
    hot: float = 0.2  # this and the next two as shares of an ordinary time
    cold: float = 0.05
    band: float = 1.0  # by which a path may be shorter than the longest, and still be changed
    cycle: float = 1.0
    share: float = 0.7  # of the pairs, that try to swap in a round
    copy_rate: float = 0.5  # in a step
    leaving: float = 0.5  # the chance that a round moves an operation to another machine instead
    tenure: float = 10.0  # rounds for which it then stays, up to twice as many
    work_weight: float = 0.7  # as in the tabu search

    WHEN_FLEXIBLE = (("hot", 0.15), ("cold", 0.03), ("band", 0.2))  # changes of machine shake it enough
    NODES = 2**16  # lanes times operations, which is about what a sweep's launch pays for
    MOST_LANES = 256
    MOST_OPERATIONS = 5000  # beyond which the heads take too many sweeps
    SWEEPS = 1.2  # in a round, times the root of the operations
    ROUNDS = 16  # in a step
    SWEPT_AT_ONCE = 256  # evaluations that a lane is worth, when a batch is sized


# A late job counts for less in the search if it is late by less than this share of the schedule's length.
NEARLY_IN_TIME = 1 / 16
# The share of the budget that a search without the closed times has to find a schedule that ends before them.
TRIAL_WITHOUT_CLOSURES = 0.1
TRIAL_IN_THE_SAME_HOURS = 0.8
# And the most that one without the shared resources has, to find the first lists.
TRIAL_WITHOUT_RESOURCES = 0.3


class Lagrange:
    MOMENTUM = 0.9  # which averages the zigzag of supergradients
    LAST_RATE = 0.01  # as a share of the first
    LATE_STEPS = 4  # the power of the progress by which a step's plans count in the suggested start
    STEP_CELLS = 2_000_000  # steps of the ascent, times the cells of its table
