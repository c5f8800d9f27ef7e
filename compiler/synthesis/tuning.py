"""The constants that steer the search, each with its reason.

None of them bears on what a certificate proves: a poor value costs time, region or a refusal.
They apply in scaled coordinates, where the box, the plant's rate and a matching input are all 1.
Work is counted by `sos.sdp.work`, in about seconds on one core, so that a search ends alike on
every machine. The size of a region is det(P)^(1/n), as a share of the largest in its box.
"""

# Decay rates to try when none is asked, as shares of the slowest equation's rate.
DECAYS = (0.25, 0.12, 0.05, 0.01, 1e-4)  # the last stands for "any rate at all"
SLOW_DECAY = 0.08  # up to this share the loop is sluggish, so more region is traded for speed:
KEPT_FOR_SLOW_DECAY = 0.75  # a faster rate must keep this share of the size,
KEPT_FOR_FAST_DECAY = 0.9  # and a rate above SLOW_DECAY this share

# Global claims. Margins are the least eigenvalue of each Gram matrix, with P of order one.
GLOBAL_WORK = 12.0  # spent on degrees that fail, before the search gives up
USUAL_MARGIN = 0.02  # leaves room to round the law to three or four digits
SHARE_OF_WIDEST = 0.2  # where less is possible, this much is asked, and the rest lowers the gains
LEAST_MARGIN = 1e-7  # below this a margin is the solver's own error
NO_MARGIN = 1e-8  # the linearisation then counts as infeasible
LARGEST_GAIN = 1e4  # keeps the program for the widest margin bounded
SUMMED_GAINS = 1500  # with more coefficients, minimise the largest: their sum costs an unknown each
TIE_BITS = (5, 8, 11, 14)  # lengths of the whole numbers in P and K; more overflow det(P)

# The solver's relative gap follows the margin, so that its error stays inside it.
FINEST_GAP = 1e-6  # CVXOPT often breaks down below this
USUAL_GAP = 1e-4  # enough to compare regions, which must differ by per cents
COARSEST_GAP = 1e-3
GAP_PER_MARGIN = 1 / 20

# Regions.
WORK_TO_FIND = 15.0  # for any region at all, and as much again for one that holds `initial`
WORK_TO_IMPROVE = 5.0  # beyond this a wait is not repaid by a few per cent of region
GOOD_SIZE = 0.9  # of the linearisation's, which no nonlinear plan passes; the search then stops
LEAST_SIZE = 1e-5  # a smaller region is the solver's error about P = 0
LEAST_AXIS = 1e-8  # and so is one with an eigenvalue of P below this
EXPLORING_MARGIN = 1e-6  # times the size: just enough to rule out P = 0
EXPLORING_REGULARISATION = 1e-2  # so that the cost on eps2 does not bias the size
INITIAL_PENALTY = 30.0  # makes holding `initial` outweigh any gain in size
INITIAL_ROOM = 0.99  # aims inside `initial`'s level, so that the finishing program has slack
FIRST_GAIN = 30.0  # the largest coefficient of K: volume alone would make it infinite
AT_GAIN_BOUND = 0.98  # a coefficient this near to the bound is held back by it
GAIN_STEP = 30.0  # by which the bound is then raised,
HIGHEST_GAIN = 1e5  # up to where CVXOPT loses accuracy
LINEAR_GAIN = 1e3  # the one further bound that the linearisation is tried with
CHEAP_BOX = 500  # unknowns in the multipliers of a box's sides; above it, one ellipsoid stands in
FIRST_ELLIPSOID = 1.4  # that ellipsoid's P, over the linearisation's
DOMAIN_SHRINKS = (1, 0.6, 0.35, 0.2, 0.1, 0.03, 0.01, 1e-3, 1e-4)  # of the box, to find a start
BOX_STRETCHES = ((2.0, 1.05), (0.7, 2.0), (1.2, 1.05))  # the last creeps up to a function's edge
CRAMPED = 0.1  # of the linearisation's size: below it, the domain is the first thing to change
DOMAIN_GROWTHS = (2.0, 1.3, 1.08)  # of the best P so far, as the next domain: bold to safe
# Pairs of the share of the size that is kept and the margin, over P's least eigenvalue. The last
# 4 % of size costs most of the input; later pairs are for regions at the edge of feasibility.
FINISHES = ((0.96, 2e-3), (0.96, 1e-4), (0.85, 3e-6))
NONLINEAR_EFFORT = 2.0  # the weight of a law's higher terms, which favours a linear law

# The LQR law. Costs are multiples of its own, near the set point.
SHARE_OF_SLOWEST = 0.5  # of its slowest mode, as a decay; nearer to 1, V has only one shape left
DECAY_ROOM = 1.15  # it is this much faster than a stated `decay`, for the plants around the fit
LEAST_LQR_GAIN = 0.01  # a gain's squared size below this is no yardstick for a change in it
USUAL_COST = 1.4  # the default stays within 1.5; the rest is for the fit's own error
STATED_COST = 1.05  # with `cost`, more than this is remarked on
KEPT_VOLUMES = (0.8, 0.65, 0.5)  # shares of the largest region that are offered for a lower cost
WORTH_LESS_REGION = 0.9  # a smaller region must cut the cost to this share, or reach the aim
LEAST_VOLUME = 0.45  # "about half": LQR's own region is taken down to this share
SMALL_REGION = 0.05  # with `cost`, LQR's own region is taken down to this share of the box's size
DEVIATION_WEIGHT = 10.0  # against a global law's other terms: enough to give LQR's own where it can
COST_MARGINS = (1e-4, 1e-6)  # for the bound on the cost, whose form is scaled to about 1

# The factor by which each move must enlarge the region, to be worth what it costs.
WORTH_NEW_PLANES = 1.005  # nothing
WORTH_NEW_DOMAIN = 1.02  # nothing but the next steps of the search
WORTH_NEW_SPLITTING = 1.03  # the same, with many more to try
WORTH_HIGHER_DEGREE = 1.06  # a longer law, and slower programs
WORTH_HIGHER_GAIN = 1.25  # noise and wear on the actuator

# `theorem petersen`. V is 1 on the region's edge.
ALTERNATION_WORK = 16.0
QUADRATIC_SHARE = 0.25  # of that work, for the quadratic V that a richer one starts from
ALTERNATION_DECAY = 0.05  # this theorem is chosen for the size of its region
MOST_MONOMIALS = 40  # in V; one step with more takes longer than the whole budget
CUBIC_LAW_STATES = 3  # up to this many states a cubic law is cheap
RICH_MULTIPLIER_STATES = 2  # and up to this many, a multiplier of higher degree
GENEROUS_LIMIT = 4  # times the start's peak, where no `limit` is given; else gains grow unbounded
START_SHRINK = 1.01  # of the starting region, so that a law has a margin on it
HIGHER_TERMS = 0.3  # the share of V^2 and so on in a richer V's start
LONE_TERMS = 0.03  # times that share, for monomials of a degree that V has only in part
ALTERNATION_MARGIN = 1e-4  # kept at each step, so that the iterate can be proved
WIDEST_MARGIN = 0.02  # more is of no use, and costs gain
FIRST_RADIUS, LEAST_RADIUS, WIDEST_RADIUS = 0.2, 2e-3, 0.4  # of the trust region, as a change of V
RADIUS_GROWTH = 1.4  # after a good step; a bad one halves it
AHEAD_MARGIN = 0.02  # times the radius squared, which is the order of the linearisation's error
EXCESS_PENALTY = 10.0  # for V above 1 on `initial`, against the logarithm of the volume
STALLED, STALLED_STEPS = 1e-3, 5  # it stops once so many steps gain less volume than this
WORTH_A_PROOF = 1.05  # a proof costs about a step, so only such a gain is proved on the way
PROOF_MARGIN = 0.3  # the share of an iterate's margin that is proved; the rest lowers the gains
LAST_ITERATES = 3  # that are tried for a proof at the end
LEVEL_ROOM = 2e-3  # by which V clears 1 on the sets, so that rounding cannot cross them
PROOF_ROOM = 1e-6  # what must be left of that in the proof
LEAST_CURVATURE = 1e-3  # of V, which keeps the region bounded
SCALAR_REGULARISATION = 1e-5  # on gains and multipliers, too small to bias the margin
MULTIPLIER_WEIGHT = 1e-3  # against the gains, in the program that is proved
SCALAR_KERNEL_WORK, SCALAR_WORK = 1.0, 20.0  # for one step, of which there are about a hundred

# The test at far states, which comes before any global program of more than this work:
WORTH_A_TEST = 0.05
FAR_RADII = (6, 20, 60)  # in the data's spreads; further out, rounding would decide
FAR_CONDITION = 1e5  # of P, beyond which no proof survives rounding
FAR_SHORTFALL = 1e-3  # a hundred times the solver's tolerance
FAR_WORK = 2.0
THIN_STATES = 4  # from here on, a global law is first sought with no products of different states

# A regional spec that names no theorem is first tried with sector bounds, which need no degrees:
SECTORS_FROM = 0.06  # if its first sum-of-squares program has this much work,
SQUARES_UP_TO = 3.0  # and that program follows if it has no more than this,
WIDE_SECTORS = 0.7  # unless the sectors held on this share of each side of the box

# Loops: the designs that are screened. Each setting is a power of two on the plain design's.
LARGEST_LOOP = 40  # states; the unknowns grow with its square, and one solve then takes a minute
LARGEST_SECTORS = 128  # rows; each monomial has its own multipliers, and a solve is as slow
LOOP_GAINS = (0, 1, -1, 2, -2, 3, 4.5, -3.5)  # from an eleventh of Bryson's input to 23 times it
OBSERVER_BANDWIDTHS = (3, 2, 4, 1, 5, 0, -1)  # 0 is as slow as the plant, and 5 near deadbeat
TUNED_ESTIMATORS, POOR_HOPE = 4, -2.0  # gains that get every estimator; all do, below this merit
HOPED_SETTLE = 0.6  # of the best design's final error: about the least that a neighbour's can be
LOOP_INTEGRATIONS = (0, -1.5)  # a slow integrator tolerates more uncertainty
SENSOR_NOISE = 0.1  # that the plain estimator assumes, against unit process noise
INTEGRAL_RATE = 0.7  # of the loop's median mode: faster, and the integrator eats the phase margin
FASTEST_INTEGRAL = 0.3  # a step, for the same reason
ANTI_WINDUP = 3.0  # times that rate, at which an integrator follows a clamped input
LOOP_DECAY_ROOM = 1.4  # a design is this much faster than a stated `decay`, for the sectors
GAIN_DIGITS = 4  # of a plain gain
RECURRENCE_DIGITS = 8  # an estimator's poles are near to 1, and move with the last digits
LOOP_SHRINK, LOOP_SHRINKS = 0.85, 32  # the steps of the nonlinear states' box, down to 0.5 %
FREQUENCIES = 36  # of the small-gain test, which need not find a sharp peak
WORTH_A_BOX = 0.1  # of merit: a box that alone falls this far behind the best is not refined
SMALL_GAIN = 0.95  # a small-gain radius below this is nearly always proved
CLAMPED_REACH = 3.0  # about how far past its limit a clamped input may be asked, in the region
# The merit is the logarithm of the region's mean axis, less these weights times:
COST_WEIGHT, FREE_COST = 0.7, 1.2  # the logarithm of the cost over this multiple of LQR's
STATED_COST_WEIGHT = 8.0  # the same with `cost`: 5 % of cost is worth a third of each axis
SETTLE_WEIGHT = 3.0  # the final error, as a share of the box
ESTIMATION_WEIGHT = 1.0  # the share of feedback that an estimator loses,
FREE_ESTIMATION_ERROR = 0.3  # past this
SHORTFALL_WEIGHT = 10.0  # the logarithm of the factor by which a requirement is missed
PLAIN_WEIGHT = 0.015  # each doubling or halving of the gain, so that like designs stay plain
ROBUSTNESS_WEIGHT = 0.2  # in screening, the small-gain radius, which narrows the region

# Loops that are tuned for a load. The settings are those above.
SENSITIVITY, LEAST_SENSITIVITY = 1.8, 1.15  # the default peak, or this much over the least there is
INPUT_NOISE = 0.02  # the default, of an input's range
TUNED_GAINS, TUNED_OBSERVERS = (-2, 0, 2, 4, 6), (-0.5, 1, 2.5, 4)
TUNED_INTEGRATIONS, TUNED_SHRINKS = (-4, -2, 0), (0, 2, 4, 6)
TUNED_STRIDES = (1, 0.5, 0.25)
TUNED_FREQUENCIES = 64
STRAY_LOAD = 0.003  # on each state, beside the load at the inputs
BOUND_PENALTY, PROOF_PENALTY = 30.0, 6.0  # against the logarithm of the load error
USEFUL_START = 0.3  # of the box: a rest this far off should be within the region
TUNED_REACH = 2.5  # about how far past its limit a clamped input may be asked from there
TUNED_TRIALS, RETREAT = 5, 0.75  # designs that are tried, and the factor on a bound that failed
START_PRICE = 1.5  # against the logarithm of the load error, for that of V at those starts
CLEARLY_BETTER = 1.25  # a factor on the load error
SHRINK_PRICE = 0.03  # the same, for each step of the box

# Loops: the programs.
LOOP_WORK = 1.6  # once the requirements are met; as much again until they are
LEAST_LOOP_EFFORT = 0.3  # a quick search still needs a few programs
LOOP_STARTS = 4  # screened designs that are tried before it gives up
SAFE_STARTS, MOST_UTILISATION = 3, 1.0  # further ones, which use less than this of their room
HOPELESS_UTILISATION = 4.0  # screening overstates a final error by up to about three times
SAFE_DESIGNS, SAFE_SHRINK = 16, 3  # designs that are then screened on a box this far further in
GAIN_STRIDE, OBSERVER_STRIDE = 0.75, 0.75  # to a neighbouring design
NEARLY_BEST = -0.05  # a merit that leaves too little to search for: the most is 0
WORTH_A_MOVE = 0.01  # of merit
SHORT_STEP = 0.1  # below this share of the plant's time, X is linear in the clock
DEGREES_PER_MOVE = 3  # beyond quadratic: a runaway plant's longest period grows with the degree
CLOCK_DEGREE, CLOCK_ROWS = 9, 36  # the most, and the most rows of all X's coefficients together
LOOP_DECAYS = (0.1, 0.02)  # shares of the slowest mode: usual, and for a loop near to its limits
LOOP_DECAYS_WITH_ERRORS = (0.25, 0.08)  # the decay must then outweigh the errors
FASTEST_LOOP_DECAY = 1.0  # a step; a deadbeat mode's own rate cannot be proved
SETTLING_DECAYS = (0.5, 0.2, 0.05)  # one mode's bound is least at half its rate
SETTLING_STAGES = 4
WORTH_A_STAGE = 0.8  # another follows if the nonlinear states' bounds fell to this share,
NEARLY_LINEAR = 0.15  # unless they were already so small that the sectors are thin
NEXT_DOMAIN = 1.03  # times the last bounds, which it must hold strictly, in single precision too
TARGET_WEIGHT = 10.0  # of a bound that is required, against those that are not
HIGHEST_FINAL_LEVEL = 0.9  # of the region's; the rest is room for rounding
FINAL_LEVEL_WEIGHT = 0.03  # keeps that level low where that costs nothing
START_ROOM = 0.95  # of the level, for `initial`; the rest is for the first reading's error
RELINEARISATIONS, SAME_SHAPE = 3, 2.5  # of the volume, until the axes change by less than this
SAME_MULTIPLIER = 0.15  # and until the logarithm of each clamp's multiplier moves by less than this
CLAMP_SECTORS = (0.7, 0.95)  # a first auxiliary law, over the law; LQR tolerates more than 0.5
COST_HORIZON = 10.0  # in the plant's time constants, over which lasting errors count in the cost
LOOP_MARGINS = (1e-6, 3e-5)  # of each inequality: the second if the first fails the exact check
LOOP_GAP = 1e-5
LOOP_REGULARISATION = 1e-6  # on the multipliers and on X, which would otherwise drift off
PROVED_TRIALS = 2  # the best loops that are each tried for a proof

# Rounding.
DIGITS = (3, 4, 5, 7, 10, 17)  # to try for the law, shortest first; 17 is the solver's own answer
CHEAP_CHECK = 40  # rows of a Gram matrix up to which every length is tried
