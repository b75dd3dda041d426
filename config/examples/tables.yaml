# A feeder from two tables, with the demand measured at its head and the output of one PV system.
#   snakemake --cores all --configfile config/examples/tables.yaml
# The files in tables/ are synthetic, made by tables/make_series.py or written for this example.
results: results/tables
report: {title: Village feeder (synthetic example)}

feeder:
  source: tables/lines.csv
  loads: tables/loads.csv
  der_nodes: loads
refine: true  # recovers the export that the paper's method leaves unused
demand: tables/feeder_head.csv
solar: tables/pv.csv
time_zone: America/New_York
step_minutes: 15

regions:
  home:
    label: Example grid
    moer: tables/moer.csv
    curtailment_price_usd_per_kwh: 0.12

scenarios: [s1, s3, s1f2]
demand_cases: {nominal: 1.0, growth: 1.2}
