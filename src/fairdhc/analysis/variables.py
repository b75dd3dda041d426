"""The unit and meaning of every variable that the analysis produces."""

import xarray as xr

_AT = {"optimum": "at the most profitable increase", "share": "at the curtailment share"}

VARIABLES: dict[str, tuple[str, str]] = {
    "capacity_increase": ("1", "PV capacity increase over the static limit"),
    "carbon_price": ("USD t-1", "carbon price"),
    "curtailment_share": ("1", "curtailed energy over base energy"),
    "curtailment_price": ("USD kWh-1", "cost of curtailed energy"),
    "base_capacity": ("MW", "base PV capacity"),
    "base_energy": ("MWh", "energy of the base PV"),
    "base_curtailed_energy": ("MWh", "energy that the base PV alone would have curtailed"),
    "added_energy": ("MWh", "delivered energy beyond what the base PV alone delivers"),
    "added_energy_limit": ("MWh", "added energy as the increase grows without bound"),
    "curtailed_energy": ("MWh", "curtailed energy"),
    "added_of_own_base": ("%", "added energy over the scenario's base energy"),
    "curtailed_of_own_base": ("%", "curtailed energy over the scenario's base energy"),
    "added_of_smallest_base": ("%", "added energy over the smallest base energy"),
    "curtailed_of_smallest_base": ("%", "curtailed energy over the smallest base energy"),
    "avoided_co2": ("t", "avoided CO2 emissions"),
    "carbon_revenue": ("USD", "value of the avoided CO2"),
    "curtailment_cost": ("USD", "cost of the curtailment that the added PV causes"),
    "energy_revenue": ("USD", "value of the added energy"),
    "pv_cost": ("USD", "cost of the added PV over the period"),
    "net_profit": ("USD", "revenue less cost of the added PV"),
    "own_net_profit": ("USD", "net profit with each node at its own best size"),
    "own_size_gain": ("USD", "net profit gained over the best increase common to all nodes"),
    "node_own_capacity": ("MW", "PV capacity at which the node earns most"),
    "node_own_added_energy": ("MWh", "added energy at the node's own best size"),
    "node_own_curtailed_energy": ("MWh", "curtailed energy at the node's own best size"),
    "node_own_net_profit": ("USD", "net profit at the node's own best size"),
    "optimal_increase": ("1", "capacity increase with the highest net profit"),
    "optimal_net_profit": ("USD", "highest net profit"),
    "increase_at_share": ("1", "largest capacity increase within the curtailment share"),
    "dc_ac_ratio": ("1", "peak output of the array over the rating of its inverter"),
    "clipped_share": ("%", "share of the array's energy that its inverter clips"),
    "moer_coverage": ("1", "share of the base energy at steps with a known MOER"),
    "node_base_capacity": ("MW", "base PV capacity of the node"),
    "node_base_energy": ("MWh", "energy of the node's base PV"),
    **{f"node_capacity_at_{k}": ("MW", f"PV capacity {v}") for k, v in _AT.items()},
    **{f"node_added_energy_at_{k}": ("MWh", f"added energy {v}") for k, v in _AT.items()},
    **{f"node_curtailed_energy_at_{k}": ("MWh", f"curtailed energy {v}") for k, v in _AT.items()},
    "static_limit": ("MW", "lowest export limit of the node"),
    "mean_export_limit": ("MW", "mean export limit of the node"),
    "max_export_limit": ("MW", "highest export limit of the node"),
    "mean_demand": ("MW", "mean nominal demand of the node"),
    "total_export_limit": ("MW", "export limit summed over the nodes"),
    "total_import_limit": ("MW", "import limit summed over the nodes"),
    "min_total_export_limit": ("MW", "lowest total export limit"),
    "max_total_export_limit": ("MW", "highest total export limit"),
    "total_static_limit": ("MW", "static limits summed over the nodes"),
    "temporal_jain": ("1", "Jain index over time of export limit over demand"),
    "spatial_jain": ("1", "Jain index over nodes of export limit over demand"),
    "mean_temporal_jain": ("1", "temporal Jain index, mean over nodes"),
    "mean_spatial_jain": ("1", "spatial Jain index, mean over time"),
    "status_steps": ("1", "number of steps with the status flag"),
    "binding_steps": ("1", "number of steps at which the limit binds export at the bus"),
    "import_binding_steps": ("1", "number of steps at which the limit binds import at the bus"),
    "binding_place_steps": ("1", "number of steps at which the place binds export"),
    "import_binding_place_steps": ("1", "number of steps at which the place binds import"),
    "all_export_gain": ("%", "gain in total export from heeding only the all-export point"),
    "all_export_broken_steps": ("1", "sampled steps at which such limits break a limit"),
    "all_export_voltage_excess": ("pu", "largest excess of a voltage under such limits"),
    "all_export_rating_excess": ("%", "largest excess of a current under such limits"),
    "sample_voltage_excess": ("pu", "excess of a voltage at the worst corner of such limits"),
    "sample_rating_excess": ("%", "excess of a current at the worst corner of such limits"),
    "certified_limit": ("MW", "export limit that holds at every corner"),
    "all_export_limit": ("MW", "export limit from the all-export point alone"),
    "certified_steps": ("1", "number of steps at which the whole box is proven safe"),
    "export_given_up": ("%", "share of total export given up for the guarantee"),
    "import_given_up": ("%", "share of total import given up for the guarantee"),
    "max_export_given_up": ("%", "largest share of a step's export given up for the guarantee"),
    "max_import_given_up": ("%", "largest share of a step's import given up for the guarantee"),
    "sampled_steps": ("1", "number of sampled steps that were solved both ways"),
    "refine_export_gain": ("%", "gain in total export from refining, on the sampled steps"),
    "refine_import_gain": ("%", "gain in total import from refining, on the sampled steps"),
}

VARIABLES |= {
    f"fixed_cap_{name.removeprefix('node_')}": (units, f"{meaning}, under a fixed cap")
    for name, (units, meaning) in VARIABLES.items()
    if name.endswith(("_energy", "_co2", "_revenue", "_cost", "_profit", "_at_optimum"))
    and not name.startswith("node_own_")
} | {
    "fixed_cap_optimal_increase": ("1", "most profitable capacity increase under a fixed cap"),
    "fixed_cap_own_capacity": ("MW", "the nodes' own best sizes under a fixed cap, summed"),
}

_SUFFIXES = {
    "1": "",
    "%": "_pct",
    "USD t-1": "_usd_per_t",
    "USD kWh-1": "_usd_per_kwh",
}


def described(dataset: xr.Dataset) -> xr.Dataset:
    """Give the known variables of `dataset` their units and long names, in place."""
    for name, variable in dataset.variables.items():
        if name in VARIABLES:
            units, long_name = VARIABLES[str(name)]
            variable.attrs = {"units": units, "long_name": long_name}
    return dataset


def column_name(name: str) -> str:
    """Return a variable's name with its unit, as in `net_profit_usd`."""
    units = VARIABLES.get(name, ("1", ""))[0]
    return name + _SUFFIXES.get(units, f"_{units.lower()}")
