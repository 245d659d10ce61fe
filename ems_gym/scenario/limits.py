"""The largest scenario that is accepted. Anything past these is refused before it is built."""

MAX_FILE_BYTES = 16 * 2**20
MAX_GRAPH_FILE_BYTES = 128 * 2**20
MAX_NODES = 50_000
MAX_EDGES = 1_000_000
# A travel time for every pair of nodes is held by [matrix], queues and dispatch en route.
MAX_NODES_ALL_PAIRS = 10_000
# Diversion holds a route between every pair, and finding those on a matrix takes cubic time.
MAX_NODES_DIVERSION = 2_500
MAX_PRIORITIES = 16
MAX_BASES = 1_000
MAX_HOSPITALS = 200
MAX_AMBULANCES = 2_000
MAX_CALLS_PER_EPISODE = 1_000_000
MAX_HORIZON_HOURS = 1_000_000
MAX_TIME_STEPS = 100_000_000
MAX_MINUTES = 1_000_000
MAX_EMPIRICAL_VALUES = 100_000
MAX_DISPATCH_UNITS = 10_000
MAX_DISPATCH_QUEUE = 10_000
MAX_DISPATCH_EVENTS = 10_000_000
