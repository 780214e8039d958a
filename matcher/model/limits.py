"""How large a market or an event may be. Input past a limit is refused before it is built."""

MAX_NAME_LENGTH = 256
MAX_TASKS = 1_000_000
MAX_WORKER_TYPES = 1_000_000
MAX_ROLES = 1_000  # of one task
MAX_ATTRIBUTES = 1_000  # of one worker, conditions of one role, and values in one condition
MAX_WAITING = 1_000_000
MAX_WAIT_SECONDS = 366 * 86_400
MAX_SKILLS_EACH = 100_000
MAX_CAPACITY = 1_000_000_000
MAX_WEIGHT = 1e12
MAX_UTILITY = 1e200  # of one team, so that every sum of them can be stored
MAX_HORIZON = 1e12
MAX_EDGES = 20_000_000
MAX_SCORES = MAX_EDGES  # in one market
MAX_SHARED_SKILLS = 100_000_000  # summed over the edges
MAX_SECONDS = 1e11  # the year 5138, so a time in milliseconds is caught
MAX_EVENT_BYTES = 64 * 1024
MAX_DECISION_BYTES = 900_000  # a broker's default limit is 1 MiB
MAX_NESTING = 64

MAX_FILE_BYTES = 256 * 1024**2  # one file of a market
MAX_WORKBOOK_BYTES = 128 * 1024**2  # once unpacked
MAX_LOG_BYTES = 16 * 1024**3  # a file that is read line by line
MAX_LOG_ROWS = 100_000_000
MAX_LOG_EVENTS = 10_000_000  # of a backtest, which holds them all
MAX_LOG_KINDS = 2_000_000  # distinct types and skill sets
MAX_LOG_SKILLS = 1_000  # of one arrival
MAX_LINE_LENGTH = 16 * 1024**2
MAX_COLUMNS = 1_000
MAX_ROWS = 5_000_000  # in one table of a market
MAX_PROBLEMS = 100  # reported at once
