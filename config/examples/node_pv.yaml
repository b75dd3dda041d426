# The village feeder with roofs that face three ways, and with PV that is already connected.
#   snakemake --cores all --configfile config/examples/node_pv.yaml
# The files in tables/ are synthetic, made by tables/make_series.py or written for this example.
results: results/node_pv
report: {title: Village feeder with PV by node (synthetic example)}

feeder:
  source: tables/lines.csv
  loads: tables/loads.csv
  der_nodes: loads
refine: true  # recovers the export that the paper's method leaves unused
demand: tables/feeder_head.csv
time_zone: America/New_York
step_minutes: 15

solar: tables/pv_roofs.csv
# A file with a column named after each node needs only `solar_columns: by_name`.
solar_columns:
  default: South
  nodes: {School: East, Dairy: East, Mill: West, Orchard: West}
existing_pv: {School: 0.2, Mill: 0.35, Hilltop: 0.1} # MW

regions:
  home:
    label: Example grid
    moer: tables/moer.csv
    curtailment_price_usd_per_kwh: 0.12

scenarios: [s1, s3, s1f2]
demand_cases: {nominal: 1.0, growth: 1.2}
