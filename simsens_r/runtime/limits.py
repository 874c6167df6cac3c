"""The stated limits. Each is far above a real study, and is checked before the memory or time is spent."""

from simsens_r.errors import SimsensError

MAX_FILE_BYTES = 2 * 2**30
MAX_UNPACKED_BYTES = 2 * 2**30
# Tables shrink 3 to 30 times. A large file that has shrunk far more is refused before it is all unpacked.
MAX_PACKING_RATIO = 200
ANY_RATIO_BYTES = 128 * 2**20
MAX_COLUMNS = 50_000
MAX_CELLS = 250_000_000
MAX_LEVELS = 1_000
MAX_COVARIATE_COLUMNS = 2_000
MAX_FORMULA_LENGTH = 20_000
MAX_SET_SIZE = 1_000_000
MAX_TILTED_SIZE = 200_000
MAX_GRID_POINTS = 100_000

_SMALLER = "Save only the rows and columns that the study needs."


def check_file_size(n_bytes: int) -> None:
    """Refuse a file that is too large to read."""
    if n_bytes > MAX_FILE_BYTES:
        raise SimsensError(f"The file is larger than the limit of {MAX_FILE_BYTES / 2**30:g} GiB. {_SMALLER}")


def check_unpacked_size(n_bytes: int, packed_bytes: int) -> None:
    """Refuse a compressed file of `packed_bytes` that unpacks to `n_bytes` or more."""
    if n_bytes > MAX_UNPACKED_BYTES:
        raise SimsensError(
            f"The file unpacks to more than the limit of {MAX_UNPACKED_BYTES / 2**30:g} GiB. {_SMALLER}"
        )
    if n_bytes > max(ANY_RATIO_BYTES, MAX_PACKING_RATIO * packed_bytes):
        raise SimsensError(
            f"The file unpacks to more than {MAX_PACKING_RATIO} times its size, which is the limit above "
            f"{ANY_RATIO_BYTES / 2**20:g} MiB. If you trust it, save it without compression."
        )


def check_shape(n_rows: int, n_columns: int) -> None:
    """Refuse a file's table that is too wide, or has too many cells."""
    if n_columns > MAX_COLUMNS:
        raise SimsensError(
            f"The table has {n_columns:,} columns, and the limit is {MAX_COLUMNS:,}. {_SMALLER}"
        )
    if n_rows * n_columns > MAX_CELLS:
        raise SimsensError(
            f"The table has at least {n_rows:,} rows of {n_columns:,} columns, and the limit is "
            f"{MAX_CELLS:,} cells. {_SMALLER}"
        )


def check_levels(name: str, n_levels: int) -> None:
    """Refuse a factor with too many levels."""
    if n_levels > MAX_LEVELS:
        raise SimsensError(
            f"Covariate {name!r} has {n_levels:,} levels, and the limit is {MAX_LEVELS:,}. "
            "Group its levels, or match within them with `exact=`."
        )


def check_covariate_columns(n_rows: int, n_columns: int) -> None:
    """Refuse covariates whose matrix, with a column for each level and product, would be too large."""
    if n_columns > MAX_COVARIATE_COLUMNS or n_rows * n_columns > MAX_CELLS:
        raise SimsensError(
            f"The covariates expand to {n_columns:,} columns or more, and the limit is "
            f"{MAX_COVARIATE_COLUMNS:,} columns and {MAX_CELLS:,} cells. Use fewer interactions, group a "
            "factor's levels, or match within them with `exact=`."
        )


def check_formula_length(n_characters: int) -> None:
    """Refuse a formula that is too long to parse."""
    if n_characters > MAX_FORMULA_LENGTH:
        raise SimsensError(
            f"The formula has {n_characters:,} characters, and the limit is {MAX_FORMULA_LENGTH:,}. "
            "Give the covariates as a list of names."
        )


def check_set_size(n: int) -> None:
    """Refuse a matched set or stratum of `n` units that is too large to analyse."""
    if n > MAX_SET_SIZE:
        raise SimsensError(
            f"The largest set has {n:,} units, and the limit is {MAX_SET_SIZE:,}. "
            "Split it into finer strata, or match with `max_controls=`."
        )


def check_tilted_size(n: int) -> None:
    """Refuse a finite Δ for a set of `n` units, since that can take n² steps."""
    if n > MAX_TILTED_SIZE:
        raise SimsensError(
            f"The largest set has {n:,} units, and for a finite Δ the limit is {MAX_TILTED_SIZE:,}. "
            "Give `delta=inf`, split the set into finer strata, or match with `max_controls=`."
        )


def check_grid(n_points: int) -> None:
    """Refuse a grid of sensitivity parameters with too many points."""
    if n_points > MAX_GRID_POINTS:
        raise SimsensError(
            f"The grid has {n_points:,} points, and the limit is {MAX_GRID_POINTS:,}. "
            "Give fewer values of each parameter."
        )
