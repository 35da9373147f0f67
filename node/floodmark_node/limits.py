"""Limits that nodes, scenarios and the checker must agree on."""

# The largest diameter that `max_diameter = "auto"` follows.
AUTO_DIAMETER = 256
# The census that new runs use. docs/formats.md lists them.
CENSUS = 2
# The rules that a node knows have a number: that of its latest census, or this if it has the echo waves too.
WAVES = 3
# The most levels that `auto` keeps. Census 1 can take 3δ + 2 to prove a diameter δ.
AUTO_LEVELS = 3 * AUTO_DIAMETER + 2
# A census entry has ten bits for its hop count.
MAX_DIAMETER = 1000
# Also the k of the census that is kept for `auto` where no track counts.
DEFAULT_SAMPLES = 256
MAX_SAMPLES = 65_536
# Each track and each signal is a column of the log, and SQLite allows 2000.
MAX_TRACKS = 900
MAX_SIGNALS = 900
MAX_NAME = 256
# What a node without a coordinator carries for other nodes and for queries: parts, and the bytes that they can reach.
MAX_FOREIGN_PARTS = 64
MAX_FOREIGN_BYTES = 8 * 2**20
# Sums and differences of readings this large still fit a float.
MAX_READING = 1e300
MAX_FRAME = 16 * 2**20
# Of a file, after decompression, and of what is inside a workbook.
MAX_BYTES = 256 * 2**20
MAX_LINES = 20_000_000
MAX_TOML_BYTES = 16 * 2**20
MAX_NESTING = 100
MAX_DIGITS = 1000
