"""Size limits, well above real use. Readers apply them before they allocate."""

from qbcore.errors import InputError

MAX_TEXT_BYTES = 2**28
MAX_VALUES = 2**27  # 2 GiB of complex numbers
MAX_LOADED_SAMPLES = 2**29  # of a time series in a format that cannot be streamed
MAX_SENSORS = 100_000
MAX_CHANNELS = 2048  # of a recording or a matrix, whose cost is quadratic in them
MAX_EVENTS = 1_000_000
MAX_BLOCK_SIZE = 2**20
# Fourth powers of the values must stay within the range of a double.
SMALLEST_PEAK, LARGEST_VALUE = 1e-60, 1e60


def require_at_most(count: int, limit: int, what: str, origin: object, advice: str = "") -> None:
    if count > limit:
        ending = f"; {advice}" if advice else ""
        raise InputError(f"{origin}: {count:,} {what} is over the limit of {limit:,}{ending}")
