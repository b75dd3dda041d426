"""The numbers of Aydin, Holt and Almassalkhi, and what follows from them alone."""

TITLE = "Fairness-aware Dynamic Hosting Capacity and the Impacts of Strategic Solar PV Curtailment"
SCENARIOS = ("s1", "s2", "s3", "s4", "s1f1", "s1f2")
UNFAIR, FAIR = SCENARIOS[:2], SCENARIOS[2:]

TABLE1 = {
    ("four_bus", "nazir"): (-3.89, 8.34),
    ("four_bus", "soc"): (-5.56, 8.34),
    ("ieee37", "nazir"): (-2.64, 5.09),
    ("ieee37", "soc"): (-2.68, 5.09),
}
"""Total import and export in MW, by feeder and bound."""

TABLE2 = {"s1": (6.08, 12), "s2": (5.78, 6), "s3": (5.37, 14), "s4": (5.79, 14)}
"""Total export in MW at one step, and the nodes that get any."""

TABLE3 = {
    "low": ((5.1, 5.7), (4.8, 5.4), (4.2, 5.0), (4.5, 5.3), (4.4, 5.2), (4.8, 5.6)),
    "nominal": ((5.2, 6.1), (5.0, 5.8), (4.4, 5.4), (4.8, 5.8), (4.6, 5.7), (5.0, 6.1)),
    "high": ((5.4, 6.5), (5.2, 6.2), (4.6, 5.9), (5.0, 6.3), (4.9, 6.1), (5.2, 6.5)),
}
"""Lowest and highest total export in MW, in the order of `SCENARIOS`."""

TABLE4 = {
    0.05: {
        "added_of_smallest_base": (5.8, 5.6, 5.0, 5.4, 5.2, 5.6),
        "curtailed_of_smallest_base": (0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
        "carbon_revenue": (14.1, 13.7, 12.2, 13.1, 12.8, 13.6),
        "curtailment_cost": (0.0, 0.0, 0.0, 0.0, 0.1, 0.0),
    },
    0.55: {
        "added_of_smallest_base": (53.3, 52.6, 48.5, 52.2, 50.5, 54.6),
        "curtailed_of_smallest_base": (10.0, 9.3, 6.5, 6.9, 7.3, 6.9),
        "carbon_revenue": (130.2, 128.4, 118.5, 127.5, 123.2, 133.3),
        "curtailment_cost": (141.74, 131.9, 91.7, 96.9, 102.5, 97.4),
    },
}
"""Percent and thousand USD, by increase. The paper heads the second set 50%; its sums give 55%."""

BOUND_ERROR_PU = {"nazir": 0.89, "soc": 0.01}
"""The largest error in Figure 4: Nazir's bound reaches its value, the SOC bound stays under its."""

CARBON_PRICE_USD_PER_T = 100.0
CURTAILMENT_PRICE_USD_PER_MWH = 200.0
PV_FOOTPRINT_G_PER_KWH = 40.0


def net_profit() -> dict[str, float]:
    """Each scenario's net profit in thousand USD, at Table IV's larger increase."""
    large = TABLE4[0.55]
    rows = zip(SCENARIOS, large["carbon_revenue"], large["curtailment_cost"], strict=True)
    return {name: revenue - cost for name, revenue, cost in rows}


def implied_base_energy_mwh() -> float:
    """The smallest base energy, from Table IV's curtailment in percent and in money."""
    large = TABLE4[0.55]
    curtailed_mwh = 1e3 * sum(large["curtailment_cost"]) / CURTAILMENT_PRICE_USD_PER_MWH
    return curtailed_mwh / (sum(large["curtailed_of_smallest_base"]) / 100)


def implied_moer_g_per_kwh() -> float:
    """Vermont's emissions rate under the added energy, from Table IV's energy and revenue."""
    large = TABLE4[0.55]
    added_mwh = sum(large["added_of_smallest_base"]) / 100 * implied_base_energy_mwh()
    avoided_t = 1e3 * sum(large["carbon_revenue"]) / CARBON_PRICE_USD_PER_T
    return 1e3 * avoided_t / added_mwh + PV_FOOTPRINT_G_PER_KWH
