"""Value each width of the demand band."""

from fairdhc.analysis import Finance, Region
from fairdhc.analysis.comparisons.sample import at_steps
from fairdhc.analysis.comparisons.tables import by_scenario, tidy
from fairdhc.analysis.comparisons.value import band_value
from fairdhc.analysis.period import years_covered
from fairdhc.config.job import job
from fairdhc.store import open_dataset, read_warnings, write_csv, write_netcdf
from fairdhc.store.pv import solar_of

paths, settings = snakemake.input, snakemake.params.settings

with job(snakemake), open_dataset(paths.solar) as solar, open_dataset(paths.moer) as moer:
    finance = Finance(**settings["finance"], years=years_covered(solar))
    parts, attrs = [], []
    for path in paths.limits:
        with open_dataset(path) as limits:
            steps = limits["step"].values
            rate = moer["moer"].values[steps]
            part = band_value(
                limits.load(),
                solar_of(at_steps(solar, steps)).values,
                step_minutes=limits.attrs["step_minutes"] * limits.attrs["steps"] / steps.size,
                region=Region(settings["region"], rate, settings["curtailment_price_usd_per_kwh"]),
                finance=finance,
                **settings["prices"],
            )
        parts.append(part)
        attrs.append(limits.attrs)
    result = by_scenario(parts, attrs).assign_attrs(
        years=finance.years,
        **settings["finance"],
        region_label=settings["region_label"],
        moer_source=moer.attrs["label"],
        carbon_price=settings["prices"]["carbon_prices_usd_per_t"][0],
    )
    title = "Cost of a demand band"
    write_netcdf(
        result,
        snakemake.output.netcdf,
        title=title,
        settings=settings,
        warnings=read_warnings(moer),
    )
    write_csv(tidy(result), snakemake.output.band)
