"""What a schedule by month and hour loses against limits that change at every step."""


rule schedules:
    message:
        "Compare the limits with schedules"
    input:
        cubes=[f"{RESULTS}/dhc/{case}/{scenario}.nc" for case, scenario in STUDY_CUBES],
        solar=f"{RESULTS}/inputs/solar.nc",
    output:
        netcdf=f"{RESULTS}/sweeps/schedules.nc",
        **sweep_tables(schedules="What each schedule loses"),
    params:
        cubes=STUDY_CUBES,
        code=code("schedules.py"),
    log:
        f"{RESULTS}/logs/schedules.log",
    priority: 3
    resources:
        **JOBS.resources("schedules"),
    group:
        JOBS.group("schedules")
    conda:
        environment
    script:
        "../scripts/schedules.py"
