# The study of Aydin, Holt and Almassalkhi: a year on the modified IEEE 37-bus feeder.
#
# Put your changes in a file of their own and pass it with --configfile, or use --config KEY=VALUE.
# config/schema/ describes every key and its default.

results: results

feeder:
  source: ieee37
  der_nodes: leaves

# Public stand-ins for the paper's series; resources/README.md credits them.
demand: resources/demand_simbench_2016.csv.gz
# Calibrated so that the daytime total spans the paper's 0.66-1.44 MW. On any other feeder,
# the total peaks at that feeder's own load instead.
demand_profiles: {offset: 0.618, gain: 0.535}
solar: resources/solar_pvdaq_2013.csv
step_minutes: 5
daytime: solar

# Built-in scenarios need only their name. Define your own like this:
#   - fairer: {objective: linear, weights: equal, fairness: demand, epsilon: 0.95}
scenarios:
  - s1
  - s2
  - s3
  - s4
  - s1f1
  - s1f2
demand_cases: {low: 0.75, nominal: 1.0, high: 1.25}
weights: mean
bound: soc
engine: fast
guarantee: true  # false gives the paper's plain (P1), which checks only two corners
refine: false    # true gets nearer the AC optimum

# The first region is the home region. The MOER files are monthly proxies, not WattTime's series.
regions:
  vermont:
    label: Vermont
    moer: resources/moer_vermont_proxy.csv
    curtailment_price_usd_per_kwh: 0.20
  ohio:
    label: Eastern Ohio
    moer: resources/moer_ohio_proxy.csv
    curtailment_price_usd_per_kwh: 0.15
capacity_increase: {start: 0.0, stop: 1.0, step: 0.01}
carbon_prices: [50, 100, 150, 200]  # USD per tonne of CO2
carbon_price: 100
pv_footprint_g_per_kwh: 40
