"""The paper's claims, each tested on our results by a stated criterion."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from fairdhc.exhibits.words import listing, number
from fairdhc.report.paper import published
from fairdhc.report.paper.ours import moer_g_per_kwh, span
from fairdhc.report.paper.published import FAIR, SCENARIOS, TABLE4, UNFAIR

Labels = Mapping[str, str]
_ROUNDING_MW = 1e-3
RULE = (
    "Sizes match if ours is half to twice the paper's. A claim is partly reproduced if part of "
    "its test passes."
)


@dataclass(frozen=True)
class Claim:
    """One claim: its `checks` must all pass, `ours` has the figures and `comment` the reading."""

    key: str
    statement: str
    test: str
    checks: tuple[bool, ...]
    ours: str
    comment: str = ""

    @property
    def verdict(self) -> str:
        """Whether all, some or none of the checks pass."""
        if all(self.checks):
            return "Reproduced"
        return "Partly reproduced" if any(self.checks) else "Not reproduced"


def headline(data: xr.Dataset, sensitivity: xr.Dataset) -> Claim:
    """(a), with how far it moves with the DC/AC ratio and with demand."""
    share = data["curtailed_of_own_base"].sel(capacity_increase=0.5).values
    moved = sensitivity["curtailed_of_own_base"]
    ratio = float(moved["dc_ac_ratio"].max())
    comment = (
        f"The abstract's “no more than 5%” holds in {(share <= 5).sum()} of {len(share)} "
        "scenarios. The result is sensitive to our stand-in series: over the demand cases, "
        f"{100 * float(moved['capacity_increase']):g}% more PV curtails "
        f"{span(moved.sel(dc_ac_ratio=1).values.ravel())}%"
    )
    if ratio > 1:
        clipped = moved.sel(demand_case="nominal", dc_ac_ratio=ratio).values
        comment += f", and with an array {ratio:g} times its inverter's size {span(clipped)}%"
    return Claim(
        "a",
        "50% more PV costs about 5% curtailment",
        "At Δc = 50%, every scenario curtails between 4 and 6% of its base energy.",
        _each(abs(share - 5) <= 1),
        f"{span(share, 2)}% curtailed",
        f"{comment} (Figure 20).",
    )


def peak(data: xr.Dataset) -> Claim:
    """(b), and where the peak would lie at the emissions rate that the paper implies."""
    best = 100 * data["optimal_increase"].values
    checks = _each(abs(best - 30) <= 5)
    rate = published.implied_moer_g_per_kwh()
    usd_per_mwh = published.CARBON_PRICE_USD_PER_T * (rate - published.PV_FOOTPRINT_G_PER_KWH) / 1e3
    repriced = usd_per_mwh * data["added_energy"] - data["curtailment_cost"]
    moved = 100 * repriced.idxmax("capacity_increase").values
    cause = (
        f"At the {rate:.0f} g/kWh that the paper implies, not our {moer_g_per_kwh(data):.0f}, "
        f"the peaks would lie at {span(moved, 0)}%. The rest likely comes from the solar and "
        "demand series."
    )
    return Claim(
        "b",
        "Net profit peaks near Δc = 30%",
        "Every scenario's exact optimum lies between 25 and 35%.",
        checks,
        f"peaks at {span(best)}%",
        "" if all(checks) else cause,
    )


def headline_pays(data: xr.Dataset, labels: Labels) -> Claim:
    """(a) against (b): the abstract's increase lies past the paper's peak."""
    profit = data["net_profit"].sel(capacity_increase=0.5)
    theirs, mine = pd.Series(published.net_profit()), _net_profit(data)
    losing = [labels[name] for name in SCENARIOS if theirs[name] < 0]
    there = data.sel(capacity_increase=0.55)
    revenue, cost = (
        float(there[name].mean()) / 1e3 - np.mean(TABLE4[0.55][name])
        for name in ("carbon_revenue", "curtailment_cost")
    )
    kept = 100 * profit / data["optimal_net_profit"].where(data["optimal_net_profit"] > 0)
    comment = (
        f"Table IV nets {span(theirs)} thousand USD, with a loss for {listing(losing)}. Our "
        f"avoided CO₂ averages {_more(revenue)}, and our curtailment {_more(cost)}."
    )
    if (kept > 0).all():
        comment = f"Ours is {span(kept.values)}% of peak profit. {comment}"
    return Claim(
        "a, b",
        "Net profit is still positive at 50%",
        "Every scenario profits at 50%, and their mean at 55% matches Table IV's.",
        _sized(profit.values > 0, _matches(mine.mean(), theirs.mean())),
        f"{span(profit.values / 1e3)} thousand USD; at 55% a mean of {number(mine.mean())}, the "
        f"paper {number(theirs.mean())}",
        comment,
    )


def best_scenario(data: xr.Dataset, labels: Labels) -> Claim:
    """(c)."""
    profit = data["optimal_net_profit"].to_series() / 1e3
    rival = str(profit.drop("s1f2").idxmax())
    mine, theirs = (
        net["s1f2"] - net.drop("s1f2").max()
        for net in (_net_profit(data), pd.Series(published.net_profit()))
    )
    checks = _sized([profit["s1f2"] > profit[rival]], _matches(mine, theirs))
    return Claim(
        "c",
        "Scenario 1-F2 has the highest net profit",
        "Its peak profit is highest, and its lead at 55% matches Table IV's.",
        checks,
        f"{number(profit['s1f2'])} thousand USD, against {number(profit[rival])} for "
        f"{labels[rival]}; at 55% a lead of {number(mine)}, the paper {number(theirs)}",
        "" if all(checks) else "The gap likely comes from our demand, which sets the shares.",
    )


def unfair_curtail_more(data: xr.Dataset) -> Claim:
    """(d), in energy and as a share, since the unfair scenarios also start from more PV."""
    there = data.sel(capacity_increase=0.5)
    unfair, fair = there.sel(scenario=list(UNFAIR)), there.sel(scenario=list(FAIR))
    energy, share = "curtailed_energy", "curtailed_of_own_base"
    name = "curtailed_of_smallest_base"
    mine, theirs = (
        float(np.mean(values[: len(UNFAIR)]) - np.mean(values[len(UNFAIR) :]))
        for values in (data[name].sel(capacity_increase=0.55).values, TABLE4[0.55][name])
    )
    ordered = [unfair[name].min() > fair[name].max() for name in (energy, share)]
    checks = _sized(ordered, _matches(mine, theirs))
    return Claim(
        "d",
        "Unfair scenarios curtail more",
        "At 50%, Scenarios 1 and 2 curtail most, in MWh and in percent, and at 55% the gap "
        "between the groups' means matches Table IV's.",
        checks,
        f"{span(unfair[energy].values, 0)} MWh ({span(unfair[share].values)}%), against "
        f"{span(fair[energy].values, 0)} MWh ({span(fair[share].values)}%); at 55% a gap of "
        f"{number(mine)} points, the paper {number(theirs)}",
        "" if all(checks) else "The likely cause is how our demand is spread over the nodes.",
    )


def tighter_bound(boxes: pd.DataFrame, errors: Mapping[str, ArrayLike]) -> Claim:
    """(e), from Table I's rows and each bound's error in pu along Figure 4's default sweep."""
    sizes = boxes.set_index(["bound", "feeder"])[["import_mw", "export_mw"]].abs()
    gain = pd.DataFrame(sizes.loc["soc"] - sizes.loc["nazir"])
    wider = (gain.min(axis=1) > -_ROUNDING_MW) & (gain.max(axis=1) > _ROUNDING_MW)
    soc, nazir = (np.asarray(errors[bound], dtype=float) for bound in ("soc", "nazir"))
    paper, worst = published.TABLE1, published.BOUND_ERROR_PU
    theirs = {feeder: paper[feeder, "nazir"][0] - paper[feeder, "soc"][0] for feeder in gain.index}
    checks = _sized(
        [*wider, soc.mean() < nazir.mean()],
        *(_matches(gain["import_mw"][feeder], size) for feeder, size in theirs.items()),
        _matches(nazir.max(), worst["nazir"]),
        soc.max() < worst["soc"],
    )
    return Claim(
        "e",
        "The SOC bound is tighter than Nazir's",
        "The SOC bound widens both ranges, narrows no end, and errs less on average from −1.2 "
        "to 2 MW. The import gains and Nazir's largest error match, and SOC's is under "
        f"{worst['soc']:g} pu.",
        checks,
        f"import gains {span(gain['import_mw'], 2)} MW and export {span(gain['export_mw'], 2)} MW; "
        f"largest error {soc.max():.3f} pu, the paper under {worst['soc']:g}",
        f"The paper's import gains {span(theirs.values(), 2)} MW. Nazir's error, averaged over "
        f"branches, reaches {nazir.max():.2f} pu, the paper's {worst['nazir']:g}. We likely "
        "inject elsewhere: the paper does not locate its node 10.",
    )


def ohio_gains_more(vermont: xr.Dataset, ohio: xr.Dataset) -> Claim:
    """(f)."""
    profit = [data["optimal_net_profit"].values / 1e3 for data in (vermont, ohio)]
    co2 = [data["avoided_co2"].sel(capacity_increase=0.5).values for data in (vermont, ohio)]
    return Claim(
        "f",
        "Ohio gains more than Vermont",
        "In every scenario, Ohio has the higher peak profit and avoids more CO₂ at 50%.",
        _each([*(profit[1] > profit[0]), *(co2[1] > co2[0])]),
        f"{span(profit[1])} thousand USD, against {span(profit[0])}",
        f"This follows from our monthly proxies ({moer_g_per_kwh(ohio):.0f} against "
        f"{moer_g_per_kwh(vermont):.0f} g/kWh) and curtailment prices "
        f"({float(ohio['curtailment_price']):g} against {float(vermont['curtailment_price']):g} "
        "USD/kWh); it is no test of WattTime's series. The paper gives no size to match.",
    )


def _net_profit(data: xr.Dataset) -> pd.Series:
    """In thousand USD by scenario, at the larger increase of the paper's Table IV."""
    return data["net_profit"].sel(capacity_increase=0.55).to_series() / 1e3


def _more(thousand_usd: float) -> str:
    return f"{number(abs(thousand_usd))} thousand USD {'less' if thousand_usd < 0 else 'more'}"


def _matches(mine: float, theirs: float) -> bool:
    return bool(0.5 <= mine / theirs <= 2)


def _sized(directions: Iterable[object], *sizes: object) -> tuple[bool, ...]:
    """The checks of a sign or an order, and of its size, which earns nothing by itself."""
    held = _each(directions)
    return held + _each(any(held) and size for size in sizes)


def _each(checks: Iterable[object]) -> tuple[bool, ...]:
    return tuple(map(bool, checks))
