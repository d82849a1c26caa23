# What Riverside might build:  cosim size riverside docs/riverside/sizing.yaml --out sized
# ASSUMED: every cost and lifetime here is made up, at a plausible level.

discount_rate: 0.05
typical_periods: 2
choose:
  battery_kwh:
    part: hubs.offices.devices.battery
    per_size: {capacity_kwh: 1, min_kwh: 0.1, initial_kwh: 0.3, max_charge_kw: 0.4, max_discharge_kw: 0.4}
    max: 3000
    investment: 250
    lifetime_years: 15
  heat_pumps:
    part: hubs.homes.devices.heat_pump
    per_size: {units: 1}
    max: 4
    investment: 300000
    lifetime_years: 20
  heat_pipe_kw:
    part: links.heat_hospital_offices
    per_size: {capacity_kw: 1}
    max: 800
    investment: 400
    lifetime_years: 40
