# Three phases: the IEEE 37-node feeder as published, with its unbalanced delta loads and regulator.
#   snakemake --cores 2 --configfile config/examples/ieee37_unbalanced.yaml
results: results/ieee37_unbalanced
report: {title: Three days in June on the unbalanced IEEE 37-node feeder}

feeder:
  source: ieee37_unbalanced
  der_nodes: leaves

period: {start: 2013-06-20, end: 2013-06-22}
step_minutes: 30
scenarios: [s1, s1f2]
demand_cases: [nominal]
