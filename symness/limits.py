"""Every limit past which a request is refused. A crossover between two algorithms stays beside them.

The comments give the section of docs/limits.md, and the beginning of the row, that must state each value.
"""

# Closed forms
MONOMIALS = 10**7  # estimated monomials in `ness` and `series`
ELIMINATION_MONOMIALS = 10**6  # estimated monomials in `ness` and `series`
CYCLE_MONOMIALS = 200_000  # `cycle`, `spectrum`
SPECTRUM_MONOMIALS = 200_000  # `cycle`, `spectrum`
RELATION_MONOMIALS = 20_000  # `relation`
EVOLVE_MONOMIALS = 200_000  # `evolve`, `passage`, `fluctuations`
PASSAGE_MONOMIALS = 200_000  # `evolve`, `passage`, `fluctuations`
FLUCTUATION_MONOMIALS = 200_000  # `evolve`, `passage`, `fluctuations`
CORRELATION_MONOMIALS = 100_000  # `correlation`
POWER_SPECTRUM_MONOMIALS = 60  # `correlation`
TWO_STATE_POWER_SPECTRUM_MONOMIALS = 2_000  # `correlation`
FLOQUET_MONOMIALS = 50_000  # `floquet`
RESPONSE_MONOMIALS = 15_000  # `response`
TAYLOR_MONOMIALS = 10**6  # `series --taylor`
EXPANSION_STATES = 300  # `--expand`
EXPANSION_MONOMIALS = 100_000  # `--expand`
EXPANSION_DEGREE = 17  # `--expand`
EXACT_STATES = 1_000  # states
RADICAL_STATES = 8  # states
EXACT_PERIODS = 12  # periods
EXACT_BITS = 2 * 10**10  # work
INTERPOLATION_WORK = 5 * 10**10  # work
COMPACT_STATES = 2_000  # `--form compact`
COMPACT_OPERATIONS = 400_000  # `--form compact`
COMPACT_LENGTH = 400_000  # `--form compact`
EXPRESSION_TERMS = 300_000  # `.expr`
WRITTEN_OUT_LENGTH = 50_000  # `.expr`

# Numbers
SPINS = 1_000_000  # spins
LISTED_SPINS = 20  # spins
DENSE_STATES = 1_300  # entries in the matrix of one period
STEPS = 10**30  # steps in a stage
TABLE_ROWS = 20_000  # rows in the table of a drive
VARYING_STEPS = 10_000  # steps in a stage
VARYING_RATES = 500_000  # steps in a stage
INTEGRATION_STEPS = 20_000  # rates that vary in continuous time
DIGITS = 100_000  # `--digits`
EXTRA_BITS = 2**18  # extra working precision
MATRIX_STATES = 1_024  # `matrix`
RELATION_STATES = 200  # `relation`
APPROX_STATES = 512  # `approx`, `spectrum --vectors`
EIGENVECTOR_STATES = 512  # `approx`, `spectrum --vectors`
WHOLE_SPECTRUM_SPINS = 400  # `spectrum`
REVERSIBLE_STATES = 512  # `spectrum`
IRREVERSIBLE_STATES = 256  # `spectrum`
RESPONSE_ORDER = 40  # `response`
DIRECT_STATES = 64  # `response`
DIRECT_STEPS = 200_000  # `response`
TAYLOR_ORDER = 200  # `series --taylor`
EXPANSION_ORDER = 60  # `--expand`
DERIVATIVE_ORDER = 8  # `--diff`
LISTED_STATES = 1_000  # states that are listed unasked
LISTED_PROBABILITIES = 1_000_000  # `cycle`
CUMULANT_ORDER = 20  # `fluctuations`
COUNTED_PERIODS = 10**30  # `fluctuations`
ELAPSED_PERIODS = 10**300  # `evolve`, `correlation`
FLOQUET_STATES = 256  # `floquet`
VERIFY_STATES = 420  # `verify`
VERIFY_SPARSE_STATES = 150_000  # `verify`
VERIFY_EIGEN_STATES = 64  # `verify`
VERIFY_UNKNOWNS = 700  # `verify`
VERIFY_INTEGRATION_STEPS = 1_000  # `verify`
SWEEP_POINTS = 2_000_000  # sweeps
RANGE_POINTS = 200_000  # sweeps
JOBS = 1024  # sweeps
PLOT_PANELS = 12  # sweeps
DRAWN_STATES = 64  # `draw`

# Input
EXPANDED_TERMS = 200_000  # a formula
FORMULA_LENGTH = 20_000  # a formula
BRACKET_DEPTH = 50  # a formula
FUNCTION_DEPTH = 6  # a formula
DECIMAL_EXPONENT = 10_000  # a constant
POWER = 100_000  # a constant
CONSTANT_BITS = 200_000  # a constant
ROOT_BITS = 4_000  # a constant
GROWING_ARGUMENT = 10**15  # a constant
MAGNITUDE_DIGITS = 20_000  # a parameter
MODEL_FILE_BYTES = 20_000_000  # a model file
MATRIX_FILE_STATES = 1_000  # a matrix
MATRIX_OBJECT_STATES = 5_000  # a matrix
WORKBOOK_CELLS = 2_000_000  # a matrix
REACTION_STATES = 2_000_000  # states from reactions
COUNT_BYTES = 50_000_000  # states from reactions
REACTION_DISTANCE = 20_000  # states from reactions
SITES = 2_000  # species
COUNT = 10**12  # species
UNBOUNDED_GROWTH = 5_000  # species
COEFFICIENT = 1_000  # a reaction
INDEX_VALUES = 20_000  # a reaction
RESULT_FILE_BYTES = 4 * 10**9  # a saved result
SAVED_FORMULA_LENGTH = 2_000_000  # a saved result
