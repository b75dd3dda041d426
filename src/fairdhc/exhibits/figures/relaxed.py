"""What the figures of totals say about steps at which the load alone breaks a limit."""

from fairdhc.exhibits import Context


def relaxed_words(context: Context) -> str:
    """Count those steps in the chosen cubes of the input `capacity`; without any, say nothing."""
    capacity = context.select("capacity")
    counts = capacity["status_steps"].sel(flag="relaxed")
    if not (most := int(counts.max())):
        return ""
    return (
        f" At {'up to ' * (int(counts.min()) < most)}{most:,} of the {capacity.sizes['time']:,} "
        "steps, the load alone breaks a limit of the feeder. The totals include them, and there "
        "an export limit can fall below the static limit."
    )
