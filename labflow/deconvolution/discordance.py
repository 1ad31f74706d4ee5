"""Whether a mix and its parts differ by more than assay error explains: a swap, a missed aliquot or contamination."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache

from labflow.deconvolution.protocol import EXACT, TYPICAL_SD
from labflow.deconvolution.reading import INFINITY, ZERO, Reading
from labflow.deconvolution.terms import Discordance, Mix


@lru_cache(maxsize=64)
def tolerance(assay_sd: Decimal) -> Decimal:
    """The largest ratio put down to error: three SDs of the difference between two log readings."""
    return EXACT.power(Decimal(10), 3 * EXACT.sqrt(Decimal(2)) * (assay_sd or TYPICAL_SD))


def discordances(
    assay_sd: Decimal, read: Sequence[tuple[Mix, Reading]], measured: Mapping[str, Reading]
) -> Iterator[Discordance]:
    """Compare each mix with its measured members, and with the next re-pool taken from it."""
    ratio = tolerance(assay_sd)
    for index, (mix, reading) in enumerate(read):
        size = len(mix.members)
        sums = [_bounds(mix.members, measured)]
        for part, part_reading in read[index + 1 : index + 2]:
            if set(part.members) <= set(mix.members):
                low, high = _bounds([member for member in mix.members if member not in part.members], measured)
                sums.append((low + len(part.members) * part_reading.low, high + len(part.members) * part_reading.high))
        for low, high in sums:
            if low > size * reading.high * ratio:
                yield Discordance(mix.id, size * reading.high, low)
            if high * ratio < size * reading.low:
                yield Discordance(mix.id, size * reading.low, high)


def _bounds(members: Sequence[str], measured: Mapping[str, Reading]) -> tuple[Decimal, Decimal]:
    known = [measured[member] for member in members if member in measured]
    high = sum((own.high for own in known), ZERO) if len(known) == len(members) else INFINITY
    return sum((own.low for own in known), ZERO), high
