"""From cubes to what they are worth. No rule here feeds a cube, so prices never recompute one."""

from fairdhc.exhibits.grids import carbon_prices, increase_grid

with checked():
    INCREASES = increase_grid(config["capacity_increase"])

STUDY_CUBES = [(case, scenario) for case in DEMAND_CASES for scenario in SCENARIOS]


rule capacity_summary:
    message:
        "Summarise the cubes: static limits, fairness and binding limits"
    input:
        cubes=[f"{RESULTS}/dhc/{case}/{scenario}.nc" for case, scenario in STUDY_CUBES],
        demand=f"{RESULTS}/inputs/demand.nc",
    output:
        netcdf=f"{RESULTS}/sweeps/capacity.nc",
        **sweep_tables(
            capacity="Total hosting capacity and fairness",
            static_limits="Static and dynamic limits by node",
            binding="How often each limit binds",
        ),
    params:
        cubes=STUDY_CUBES,
        code=code("capacity_summary.py"),
    log:
        f"{RESULTS}/logs/capacity_summary.log",
    priority: 3
    benchmark:
        f"{RESULTS}/benchmarks/capacity_summary.tsv"
    resources:
        **JOBS.resources("capacity_summary"),
    group:
        JOBS.group("capacity_summary")
    conda:
        environment
    script:
        "../scripts/capacity_summary.py"


# `sweep` without its prices, so that a new price redraws no figure that shows only energy.
rule energy_sweep:
    message:
        "Sweep capacity increases: added and curtailed energy"
    input:
        cubes=[f"{RESULTS}/dhc/{case}/{scenario}.nc" for case, scenario in STUDY_CUBES],
        solar=f"{RESULTS}/inputs/solar.nc",
    output:
        netcdf=f"{RESULTS}/sweeps/energy.nc",
    params:
        cubes=STUDY_CUBES,
        sweep={"increases": INCREASES},
        code=code("sweep.py"),
    log:
        f"{RESULTS}/logs/energy_sweep.log",
    priority: 3
    resources:
        **JOBS.resources("energy_sweep"),
    group:
        JOBS.group("energy_sweep")
    conda:
        environment
    script:
        "../scripts/sweep.py"


rule sweep:
    message:
        "Sweep capacity increases, carbon prices and regions"
    input:
        cubes=[f"{RESULTS}/dhc/{case}/{scenario}.nc" for case, scenario in STUDY_CUBES],
        solar=f"{RESULTS}/inputs/solar.nc",
        moer=[f"{RESULTS}/inputs/moer/{region}.nc" for region in REGIONS],
    output:
        netcdf=f"{RESULTS}/sweeps/economics.nc",
        **sweep_tables(
            energy="Added and curtailed energy by capacity increase",
            profit="Avoided CO2 and profit by capacity increase",
            optimum="The most profitable increase",
            shares="The increase at each share of curtailment",
            nodes="PV sizes by node",
        ),
    params:
        cubes=STUDY_CUBES,
        regions=[
            (name, region["label"] or name, region["curtailment_price_usd_per_kwh"])
            for name, region in REGIONS.items()
        ],
        sweep={
            "increases": INCREASES,
            "carbon_prices_usd_per_t": carbon_prices(config),
            "pv_footprint_g_per_kwh": config["pv_footprint_g_per_kwh"],
            "curtailment_shares": config["curtailment_shares"],
            "size_each_node": config["size_each_node"],
        },
        finance={
            "pv_cost_usd_per_kw_year": config["pv_cost_usd_per_kw_year"],
            "energy_value_usd_per_kwh": config["energy_value_usd_per_kwh"],
        },
        code=code("sweep.py"),
    log:
        f"{RESULTS}/logs/sweep.log",
    priority: 4
    benchmark:
        f"{RESULTS}/benchmarks/sweep.tsv"
    resources:
        **JOBS.resources("sweep"),
    group:
        JOBS.group("sweep")
    conda:
        environment
    script:
        "../scripts/sweep.py"


TARGETS += [f"{RESULTS}/sweeps/{name}.nc" for name in ("capacity", "energy", "economics")]
