"""Find the most PV, in the scenario's shares, at which no node loses more than a given share."""

import numpy as np
import xarray as xr

from fairdhc.analysis.over_time import Year, joint_size
from fairdhc.analysis.static import static_limit
from fairdhc.config.job import job
from fairdhc.store import write_netcdf
from fairdhc.store.cube import read_raw
from fairdhc.store.over_time import read_profile, read_year
from fairdhc.store.pv import pv_limit

paths, settings = snakemake.input, snakemake.params.settings

with job(snakemake), read_raw(paths.cube) as cube, read_raw(paths.fixed) as fixed:
    shares = static_limit(pv_limit(cube), cube["status"][:])
    if not shares.any():
        shares = fixed["pv_size"][:]
    profile, most_loss = read_profile(paths.solar), settings["most_loss"]
    year = Year(**read_year(paths, settings["demand_factor"]), pv_mw=profile * shares)
    limits = {"fixed": fixed["export_limit"][:], "per_step": cube["export_limit"][:], "joint": None}
    sizes = [joint_size(year, shares, profile, most_loss, limits=own) for own in limits.values()]
    about = {"long_name": "most PV at which no node loses over most_loss", "units": "MW"}
    variable = "sizing", np.array(sizes, float), about | {"most_loss": most_loss}
    result = xr.Dataset({"joint_size": variable}, {"sizing": list(limits)})
    title = "Joint PV size"
    write_netcdf(result, snakemake.output[0], title=title, settings=settings)
