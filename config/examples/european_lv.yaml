# Three phases: a week on the IEEE European low-voltage feeder, with a DER at each of its 55 homes.
#   snakemake --cores 2 --configfile config/examples/european_lv.yaml
results: results/european_lv
report: {title: A week in June on the European low-voltage feeder}

feeder:
  source: european_lv
  der_nodes: customers
  vmin: 0.94
  vmax: 1.10
  max_export_mw: 0.01  # 10 kW at a single-phase connection

period: {start: 2013-06-17, end: 2013-06-23}
step_minutes: 30
scenarios: [s1, s3, s1f1]
demand_cases: [nominal]
