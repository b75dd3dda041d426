"""Figure 13: representative days of the solar series, and where they lie in the period."""

import string

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from fairdhc.exhibits import Context, Spec
from fairdhc.exhibits.data.days import RULES, SolarDays
from fairdhc.exhibits.figures.solar_days import clock_axis, date_label, days_of
from fairdhc.exhibits.words import listing

SPEC = Spec(
    title="Representative solar days",
    inputs={"solar": "inputs/solar.nc"},
    settings={
        "days": {
            "description": "Up to four local dates, as 2013-06-21. Empty picks them from the data.",
            "type": "array",
            "items": {"type": "string", "pattern": "^[0-9]{4}-[0-9]{2}-[0-9]{2}$"},
            "maxItems": 4,
            "uniqueItems": True,
            "default": [],
        }
    },
    size=(7.2, 4.0),
)

_SHOWN = ("sunny", "variable", "median", "cloudy")
_LINE, _FILL = "#9A6700", "#F6D583"


def draw(figure: Figure, context: Context) -> str:
    """Draw one panel a day above the daily energy of the whole period, and return the caption."""
    solar = context.data["solar"]
    days = days_of(solar)
    picked = {} if context.settings["days"] else days.pick(list(RULES))
    kinds = {picked[kind]: kind for kind in _SHOWN if kind in picked}
    dates = context.settings["days"] or list(kinds)
    steps = [days.steps(date, setting="config: figures.fig13.days") for date in dates]
    letters, last = string.ascii_lowercase[: len(dates)], string.ascii_lowercase[len(dates)]
    panels = figure.subplot_mosaic([list(letters), [last] * len(dates)], height_ratios=[1.35, 1])
    for letter, date, day in zip(letters, dates, steps, strict=True):
        axes = panels[letter]
        hour, output = (days.with_gaps(day, values[day]) for values in (days.hour, days.output))
        axes.fill_between(hour, 100 * output, color=_FILL, linewidth=0)
        axes.plot(hour, 100 * output, color=_LINE, linewidth=1, marker="." * (hour.size < 4))
        name = f"{kinds[date].capitalize()}\n" if kinds else ""
        axes.set(title=f"({letter}) {name}{date_label(date)}", ylim=(0, 102))
        axes.tick_params(labelleft=letter == "a")
        clock_axis(axes, days, dates)
    panels["a"].set_ylabel("PV output (% of peak)")
    _daily_energy(panels[last], days, dict(zip(letters, dates, strict=True)))
    panels[last].set_title(f"({last}) Every day of the study")

    rule = "The days are set in the config."
    if kinds:
        rules = listing(
            f"({letter}) {RULES[kinds[date]]}" for letter, date in zip(letters, dates, strict=True)
        )
        rule = f"Shown are the days with {rules}, each day once and complete days first."
    source = f" ({solar.attrs['label']})" if "label" in solar.attrs else ""
    source += ", as the mean over the DER nodes," if "node_solar" in solar else ""
    return (
        f"The solar profile{source} in steps of {float(solar.attrs['step_minutes']):g} minutes, "
        f"relative to the peak of the whole series. {rule} ({last}) The energy of each day, in "
        "hours at peak output."
    )


def _daily_energy(axes: Axes, days: SolarDays, marked: dict[str, str]) -> None:
    energy = days.table["energy"]
    dates = energy.index.to_numpy().astype("datetime64[D]")
    colours = [_LINE if date in marked.values() else _FILL for date in energy.index]
    width = 0.4 if dates.size < 10 else 0.8 if dates.size < 100 else 1.0
    axes.bar(dates, energy, width=width, color=colours, linewidth=0)
    top = float(energy.max()) or 1.0
    span = (dates[-1] - dates[0]).astype(int) + 1
    tier, before = 0, -np.inf
    for letter, date in sorted(marked.items(), key=lambda item: item[1]):
        day = np.datetime64(date)
        place = (day - dates[0]).astype(int) / span
        # Letters of days that lie close together step sideways.
        tier, before = (tier + 1 if place - before < 0.03 else 0), place
        axes.vlines(day, energy[date], 1.06 * top, color="0.3", linewidth=0.5, linestyle=":")
        axes.annotate(
            letter,
            (day, 1.06 * top),
            xytext=(6 * tier, 1),
            textcoords="offset points",
            ha="center",
            va="bottom",
            weight="bold",
        )
    if span < 10:
        axes.set_xticks(dates, [date_label(date).rsplit(" ", 1)[0] for date in energy.index])
    else:
        locator = AutoDateLocator(maxticks=13)  # type: ignore[no-untyped-call]
        labels = ConciseDateFormatter(locator, show_offset=False)  # type: ignore[no-untyped-call]
        axes.xaxis.set(major_locator=locator, major_formatter=labels)
    axes.set(xlabel="Date", ylabel="Energy (full-load h)", ylim=(0, 1.25 * top))
    half = np.timedelta64(12, "h")
    axes.set_xlim(dates[0] - half, dates[-1] + half)
    axes.grid(axis="x", visible=False)
