"""The largest input accepted. Anything past these is refused before memory is set aside for it."""

MAX_ACTIVITIES = 100_000  # In the whole portfolio.
MAX_MODES = 500_000  # Rows of `modes`.
MAX_PROJECTS = 5_000
MAX_LINKS = 2_000_000  # In predecessors cells and in `links` together.
MAX_LINES = 1_000_000  # The materials that an activity may use, summed over all activities.
MAX_PERIODS = 100_000  # Any one duration, lead time, lag or payment term.
MAX_SPAN = 2_000_000  # A due date, a horizon, or the longest lead time plus a project's longest durations end to end.
MAX_ARRAY = 20_000_000  # Entries of a dense array that a solver needs, such as projects × offers.
MAX_BY_PERIOD = 100_000_000  # Periods × offers, materials or resources. Solvers touch only the periods in use.
MAX_NUMBER = 1e18  # Any amount of money or material.
MAX_CALENDARS = 1_000
MAX_CALENDAR_PERIODS = 50_000_000  # Periods × the calendars that activities and links use.
MAX_DAYS_OFF = 1_000_000  # In all the ranges of `holidays` together.
MAX_SHARED_DAYS_OFF = 5_000_000  # The portfolio's own holidays × calendars, each of which holds them too.
MAX_RISKS = 200_000
MAX_FACTOR = 1_000  # By which a risk multiplies a planned value.

MAX_FILE_BYTES = 100_000_000  # A workbook, or the CSV files of a folder together.
MAX_UNPACKED_BYTES = 250_000_000  # A workbook is a zip archive.
MAX_COMPRESSION = 100  # Of a part over 10 MB.
MAX_ROWS = 1_000_000  # Of one table.
MAX_COLUMNS = 2_000
MAX_CELLS = 10_000_000

TOLERANCE = 1e-9  # On capacities, on budgets, and on the quantity that a price tier must exceed.
