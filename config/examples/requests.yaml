# Three connection requests on the synthetic village feeder; docs/requests.md walks through them.
#   snakemake --cores 2 --configfile config/examples/requests.yaml
results: results/requests
report: {title: Village feeder (synthetic example)}

feeder:
  source: tables/lines.csv
  loads: tables/loads.csv
step_minutes: 60
scenarios: [s1f2]
demand_cases: [nominal]
over_time: false

requests:
  - {name: School roof, node: School, pv_mw: 0.5}
  - {name: Solar park, node: Crossroads, pv_mw: 3}
  - name: Park with storage
    node: Mill
    pv_mw: 2
    battery: {power_mw: 0.5, energy_mwh: 1}
