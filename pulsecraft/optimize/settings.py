"""Every threshold of the search, with its reason.

None is a figure of one job. Times are counted in radians of drive, so a threshold means the same
at any Rabi frequency and sample rate. `benchmarks/thresholds.py` varies those of long sequences.
"""

import math
from typing import NamedTuple

# --- Descents


class Stage(NamedTuple):
    """One descent. It stops when `PATIENCE` steps together gain under `tolerance` in log error."""

    power: float  # p of the p-norm over scenarios, which tends to their maximum
    coherent_weight: float  # of the coherent error, beside dephasing
    barrier: float  # weight of the log barrier that keeps the limits
    tolerance: float
    steps: int


# Exploring. A low weight on the coherent error widens the valleys, so the first steps are long.
EXPLORE_FIRST = Stage(power=4, coherent_weight=1e-3, barrier=0.03, tolerance=1e-2, steps=150)
EXPLORE_SECOND = Stage(power=16, coherent_weight=0.05, barrier=0.01, tolerance=3e-3, steps=150)
EXPLORE_LAST = Stage(power=64, coherent_weight=1, barrier=3e-3, tolerance=1e-3, steps=200)
# A peak's share of the error may not yield, and under a low weight every start then forgets the
# gate in the same way. The best of 20 smooth starts was three times worse for it.
LEAST_WEIGHT_WITH_PEAKS = 0.5
# Finalists. The norm of n equal errors is n^(1/p) above their maximum: 1% for 200 at p = 512.
CONVERGE = Stage(power=64, coherent_weight=1, barrier=1e-3, tolerance=1e-4, steps=500)
MINIMAX = Stage(power=512, coherent_weight=1, barrier=2e-4, tolerance=1e-4, steps=150)
POLISH = MINIMAX._replace(tolerance=5e-4, steps=40)  # few steps, as the finest model is slow
# After some edges were rounded to the grid, and after all were.
AFTER_SOME_ROUNDING = Stage(power=16, coherent_weight=1, barrier=3e-3, tolerance=3e-3, steps=40)
AFTER_ROUNDING = Stage(power=64, coherent_weight=1, barrier=1e-3, tolerance=5e-4, steps=80)

PATIENCE = 8  # steps; a single one may gain little while BFGS corrects its curvature
LONGEST_STEP = 1.0  # in any variable: about a radian, beyond which no quadratic model holds
TO_BOUNDARY = 0.99  # the usual share of the way to a limit that an interior-point step may go
SECOND_ORDER_CORRECTIONS = 2  # each costs an evaluation, and removes most of what is left

# --- Models of the job


class Resolution(NamedTuple):
    """How finely a descent models the job. Reported errors use none of these."""

    noise_states: int  # the most that stand in for weak noise
    fastest_rate: float  # of that noise, over the rate at which the spin turns
    step_factor: int  # time steps over those of scoring; 0 leaves the resonator out
    peak_tolerance: float = 0.1  # the share of a peak's effect that its cut may leave out


NO_RESONATOR = Resolution(noise_states=5, fastest_rate=4.0, step_factor=0)
COARSE = Resolution(noise_states=5, fastest_rate=4.0, step_factor=4)
MEDIUM = Resolution(noise_states=8, fastest_rate=6.0, step_factor=3, peak_tolerance=0.01)
FINE = Resolution(noise_states=12, fastest_rate=100.0, step_factor=1, peak_tolerance=1e-4)

WIDE_STEPS = 4  # times as long over a wide line, where errors are far above those of the steps
MODES_PER_STATE = 5  # with peaks, the most modes for each of `noise_states`
WEAK_NOISE = 0.03  # rms over Rabi frequency, below which only the spectrum steers the search
# A step's cost grows with its scenarios. Past these, the scan picks the ones that matter.
MOST_FIRST_SCENARIOS = 96
MOST_SCENARIOS = 192
FIRST_QUADRATURE, FINAL_QUADRATURE = (3, 128), (5, 384)  # for the mean: points to a period, in all


class Patience(NamedTuple):
    """How much work a finalist is given."""

    exchanges: int  # rounds of adding the scan's worst scenarios
    scan_gap: float  # the scan's worst error over the scenarios', at which they end
    edge_attempts: int  # at rounding the edges; the first is greedy and the rest are dithered
    codes_verified: int  # the best choices under the quadratic model are simulated exactly
    rounding_loss: float  # in log error, up to which more edges are rounded before a descent


THOROUGH = Patience(
    exchanges=12, scan_gap=1.002, edge_attempts=6, codes_verified=16, rounding_loss=0
)
BRISK = Patience(exchanges=3, scan_gap=1.005, edge_attempts=1, codes_verified=2, rounding_loss=0.02)

# --- Rounds


class Budget(NamedTuple):
    """How many candidates each phase of a default search takes."""

    starts: int
    rounds: int  # of basin hopping; each has a quarter as many jumps as there were starts
    refined: int  # descended to the end, over the whole range
    rounded: int  # put on the DAC's codes and scored
    batches: int = 1  # the most times that all but the rounding is done, from new starts


# With ten times these starts, `benchmarks/reliability.py` finds at most about 1% less error.
WHOLE_BUDGET = Budget(starts=32, rounds=3, refined=6, rounded=3)
REPEATED_BUDGET = Budget(starts=24, rounds=3, refined=2, rounded=2)  # each costs far more
RACED_BUDGET = Budget(starts=16, rounds=3, refined=3, rounded=2)  # without noise, races rank well
PARENTS = 6  # the best optima, from which a round jumps
SAME_OPTIMUM = 1.0005  # errors this close are one optimum, within a descent's tolerance
NEAR_THE_BEST = 1.5  # refining seldom gains more than this, so worse optima are not refined
# In an exponential tail, twice the starts gain 0.38 of the gap from the best to the fourth. Another
# batch is run if that comes to 3%, unless the error is already below what an instrument could show.
LEADERS, LEADERS_APART, SMALL_ERROR = 4, 1.08, 1e-4
COARSE_DAC = 1024  # with fewer codes, how well a pulse rounds is partly luck, so all are rounded

# --- Pulses and their starts

PULSES_PER_PI = 2  # by default: one to turn the spin and one to correct it
MOST_PULSES_PER_PI = 4  # more gain nothing, however many the job allows
FEWEST_PULSES, FEWEST_ALLOWED_PULSES = 6, 32  # the same two figures for a job with little drive
WIDENING_ODDS_OF_GATE, WIDENING_ODDS_OF_TRANSFER = 0.75, 0.25  # gates stall at 180° more often
SPARSE_DEPHASING = 0.3  # radians of offset in one gap, past which most starts are echo trains
LONG_TRANSFER = 12 * math.pi  # of drive: several times what a robust transfer of one line needs
NARROW_LINE = 0.2  # offset or drive error over Rabi frequency, which short composite pulses cover

# --- Long sequences, which are one block repeated

# A step costs the cube of the pulses. Near the switch, the whole search and blocks differ by up to
# about 15% either way. Blocks of half the size lose a tenth, and of twice the size gain nothing.
MOST_PULSES_SEARCHED_WHOLE = 64
PULSES_IN_A_BLOCK = 30
LONGEST_SMOOTH_BLOCK = 40 * math.pi  # of drive: about as many variables as the longest train
MOST_PULSES_UNROLLED = 400  # a Cholesky factorisation for these takes about as long as the kernel
HEAVIEST_COHERENT_WEIGHT = 30  # in a lone block; with more, its descent crawls
FIRST_REPEATS, REPEATS_GROWTH = 8, 4  # each growth keeps the coherent error inside its basin

# --- Long windows, and sparse trains in them

LONG_WINDOW = 100 * math.pi  # of drive: too long for each pulse's place to be found from scratch
SPARSE_SPACING = 4  # pi pulses' lengths from one echo to the next; closer ones act as one drive
SPARSE_BUDGET = Budget(starts=12, rounds=0, refined=2, rounded=2)  # its starts are nearly optima
SPARSE_BLOCK_STARTS = 6  # blocks of one axis differ less still
TRAINS_DRAWN = 12  # for each start; together they cost as much as a few steps of its descent
DRAWN_COHERENT_WEIGHT = 0.2  # in ranking them, since a descent removes most of the coherent error
THREE_AXES_ODDS = 0.8  # one axis wins only with few pulses or poor ones, as it spares three
SINGLE_TURN_ODDS = 0.3  # pulses of several turns win unless the drive errs
# Work is counted in scenarios × pi pulses of four-state noise.
BRISK_WORK = 5e5  # of one descent: about half a second
FEWEST_BRISK_STEPS = 5  # however dear they are
BRISK_TOLERANCE = 5e-4  # `PATIENCE` dear steps that gain less are not worth their time
BRISK_SCAN_COST = 600  # a steering scan then takes about as long as a descent
BLOCKS_SCANNED = 3  # the steering scan resolves so many; the reported one resolves the window
# The first step after an edge turns the spin, or decays a mode, by this times the `step_factor`.
EDGE_TURN, EDGE_DECAY = 0.15, 0.5
EDGE_STEPS = 4, 10  # time constants in which the steps grow e-fold, and in which the field settles

# --- Smooth bursts

SHORTEST_BURST = 1.5  # in periods of the bandwidth; no shorter one keeps 99% of its energy in band
MOST_MODES = 300  # sine terms in all, which bounds the cost of a step
SLIDING_STEP = 0.35  # radians of drive: coarse, since sliding only finds a place to start from
ARCH_SLEW = 0.8  # of the limit, for sparse bursts: the rest is for undoing an amplifier's curve
MOST_SQUEEZED = 0.93  # of a burst's length while it slides, since a shorter one leaks more

# --- Free samples


class Detail(NamedTuple):
    """How finely a descent of free samples models the job, and when it stops."""

    angle: float  # that the fastest spin turns in one piece, or one step through a resonator
    is_paired: bool  # whether those steps are of fourth order
    tolerance: float  # of each step's rotation
    per_period: float  # scenarios to the error's shortest period
    scan_factor: float  # how much finer the grid is from which the worst scenarios are added
    gain: float  # in log error, under which `LBFGS_PATIENCE` steps end a descent


RANKING_DETAIL = Detail(0.9, False, 1e-6, per_period=2.5, scan_factor=2, gain=3e-3)
REFINING_DETAIL = Detail(0.45, True, 1e-8, per_period=2.5, scan_factor=3, gain=3e-4)
FINAL_DETAIL = Detail(0.3, True, 1e-10, per_period=2.5, scan_factor=6, gain=1e-4)
FEWEST_PIECES = 16  # in a short pulse, so that it still has a shape

# A race begins on a job with one of these shares of the drive and of the width. Descents that begin
# so end near the best optimum more often.
EASINGS = ((1, 1), (0.75, 1), (0.75, 1), (1, 0.6), (0.65, 0.7))
EASED_STEPS, SIGNED_STEPS = 40, 35  # on that job, and then on the real one
# A plan is the power and the most steps of each descent. High powers converge slowly, so come last.
ENTRY_PLAN = [(4, 45)]  # the ranks then correlate with the final ones by about 0.7
WINNER_PLAN = [(4, 100)]
RANKING_PLAN = [(16, 100), (32, 80)]
REFINING_PLAN = [(16, 200), (32, 200), (32, 200), (64, 200)]
FINAL_PLAN = [(64, 300), (64, 300), (128, 300), (256, 300), (512, 200)]
LBFGS_MEMORY = 20  # steps, whose recursion then costs about a tenth of the smallest gradient
LBFGS_PATIENCE = 20  # one whole memory

# A wide line has very many optima, and about one descent in a hundred finds the best.
# Coarse pieces rank the best few poorly, and refining is cheap, so many are refined.
FREE_BUDGET = Budget(starts=64, rounds=2, refined=12, rounded=3, batches=3)
NOISY_FREE_BUDGET = FREE_BUDGET._replace(refined=4, rounded=2, batches=1)  # noise costs far more
SAME_OVERLAP = 0.9  # of two waveforms, above which they are one optimum
# Work is counted in spins × time steps. A race has as many entries as its work pays for.
RACE_WORK = 1e5
STEP_OVERHEAD = 8e3  # what Python adds to each step
NOISY_WORK = 1e7  # of a finalist's descent with noise, for each noise state: a few seconds
NEGLIGIBLE_NOISE = 1.02  # noise that raises the error by less is not worth that descent
RACING_ODDS = 0.75  # for the other shapes; their own starts find the sparse trains that noise needs

# Bounds on the cost of a step, for very long or very wide jobs.
MOST_FREE_SCENARIOS = 1000
MOST_PIECES = 2000  # before the last descent
MOST_FREE_SAMPLES = 4000  # past this, neighbouring samples share a variable
FINALIST_WORK = 3e5  # of one step; a finalist that costs more takes fewer steps in proportion
LONGEST_TRANSFER = 160 * math.pi  # of drive; in the rest of a longer window the spin waits along z

# --- Rounding

FREE_LOSS_TOLERATED = 1.01  # free samples are plainly rounded if that costs less than this
AFTER_FIXING_SAMPLES = [(32, 30)]  # a plan, as for free samples
EDGE_LOSS_TOLERATED = 1.01  # no further attempt once rounding costs less than this
MOST_RUNS_SEARCHED = 100  # the rest are plainly rounded, and these make up for them
MOST_MODULATED_SAMPLES = 20_000  # in a longer waveform, their rounding errors average out
BEAM_WIDTH = 600  # partial choices of codes; the search then costs about as much as one descent
CODE_RIDGES = (1e-4, 1e-3, 1e-2)  # regularisation, which keeps each move to a few codes

# --- Durations, for duration = "auto"

COARSE_DURATIONS = 8  # about 1.5 times apart over the default range; the best is then refined
STARTS_FOR_EACH_DURATION = 8  # enough to rank lengths; the best one gets a whole search
DEFAULT_DRIVE = (0.5, 10)  # in pi pulses: from one 90° pulse to a long composite

# --- Failure

LARGEST_IDEAL_ERROR = 1e-3  # with no noise or offset, a pulse above this misses its target
USELESS_ERROR = 1 / 3  # measuring the spin and preparing it afresh does as well
AMPLE_ANGLE = 4 * math.pi  # three pulses with this much drive perform any gate
FEASIBILITY_STARTS = 24
BRIEF_STARTS = 6  # of a search that only tries a piece of advice
MOST_TURNS_TRIED = 100  # of the fastest spin; the cost of such a search grows as their square
WORTH_IMPROVING = 1e-4  # below this error, rectangular pulses are good enough for a wide line
MUCH_BETTER = 1.5  # beyond the scatter between seeds

# --- Pulses of an experiment, designed together


class Heat(NamedTuple):
    """One round of their race. The best entries of each go on to the next."""

    entries: int
    steps: int  # at most
    gain: float  # in log signal, under which `LBFGS_PATIENCE` steps end a descent
    piece: float  # the angle that the fastest spin turns in one piece of constant drive
    detail: Detail


_COARSE = RANKING_DETAIL._replace(angle=1.8)  # the fastest spins are few, so this will do
# Which optimum a start is bound for shows after some tens of steps; reaching it takes hundreds.
HEATS = (
    Heat(48, 60, 1e-3, 1.7, _COARSE),
    Heat(12, 200, 3e-4, 1.7, _COARSE),
    Heat(6, 500, 5e-5, 0.9, RANKING_DETAIL._replace(angle=1.2)),
    Heat(2, 600, 2e-5, 0.45, FINAL_DETAIL._replace(angle=0.7)),
)
# The cost, in log signal, of a full drive that turns as fast as the fastest spin. Without it,
# stretches that the spins do not feel fill with noise, which a real AWG would not play faithfully.
ROUGHNESS = 4e-3
SMALLEST_PIECE = 0.3  # radians; a jump between shorter pieces costs no more, so edges stay sharp
FEWEST_STEPS = 40  # fewer would not make up for a change of detail
RECTANGLE_STARTS = 200, 8  # drawn and descended: about one in ten puts the echo at the detection
RECTANGLE_DESCENT = 60, 1e-4, 5  # steps, gain and patience; there are only a few variables
FAINTEST_ECHO = 1e-3  # a pathway is cut if the line has dephased it below this
MOST_DRIVE_ERRORS = 12  # Gauss points, which resolve 25 radians of error in the whole rotation
# Work is spins × (steps of the pulses + edges of the pathways), for one gradient.
USUAL_WORK = 1.5e5  # about a millisecond; a dearer problem gets fewer starts in proportion
RACING_WORK, FINISHING_WORK = 5e5, 8e6  # loops are cut to fit these
MOST_PATHWAY_WORK = 2e7  # the nodes and their derivatives then take up to 250 MB
MOST_EDGES = 60_000  # listing more takes seconds
