# A hub of many small units, after Ezzati et al. (2020). See README.md.
#
# Ratings, least inputs, efficiencies, store sizes and forced outage rates are from Table 2, and the
# values of lost load from section 3.A. Repairs are ASSUMED to take the default 24 hours on average.
# All else is marked ASSUMED.

format: 1
name: reliability-hub
currency: USD

time: {start: 2023-06-05T00:00, step: 1h, duration: 1d} # the date is ASSUMED
control: {horizon: 24h, replan_every: 1h}

upstream: # the prices are ASSUMED
  grid:
    carrier: grid_power
    buy_price: {daily: [0.05, 0.05, 0.05, 0.07, 0.1, 0.12, 0.12, 0.1, 0.13, 0.16, 0.12, 0.07]}
  gas: {carrier: gas, buy_price: 0.05}
  district_heat: {carrier: network_heat, buy_price: 0.04}

hubs:
  hub:
    connections: {grid: {}, gas: {}, district_heat: {}}
    devices: # the demands and the numbers of units are ASSUMED; the paper allows up to 7 of each
      power:
        type: demand
        carrier: electricity
        power_kw: {daily: [20, 18, 19, 26, 32, 35, 36, 35, 38, 42, 36, 26]}
        value_of_lost_load: 550
      heating:
        type: demand
        carrier: heat
        power_kw: {daily: [16, 15, 18, 24, 22, 19, 18, 18, 21, 25, 23, 18]}
        value_of_lost_load: 320
      cooling:
        type: demand
        carrier: cooling
        power_kw: {daily: [3, 3, 3, 4, 6, 8, 10, 10, 9, 7, 5, 4]}
        value_of_lost_load: 210
      transformer:
        type: converter
        input: grid_power
        outputs: {electricity: 0.98}
        max_input_kw: 12
        units: 3
        commitment: {min_load: 0.01, standby: true}
        failure: {forced_outage_rate: 0.015}
      cchp:
        type: chp
        electric_efficiency: 0.35
        heat_efficiency: 0.25
        cooling_efficiency: 0.21
        max_input_kw: 20
        units: 3
        commitment: {min_load: 0.0105, standby: true}
        failure: {forced_outage_rate: 0.03}
      furnace:
        type: boiler
        efficiency: 0.81
        max_input_kw: 10
        units: 3
        commitment: {min_load: 0.01, standby: true}
        failure: {forced_outage_rate: 0.02}
      heat_exchanger:
        type: converter
        input: network_heat
        outputs: {heat: 0.72}
        max_input_kw: 1
        units: 7
        commitment: {min_load: 0.1, standby: true}
        failure: {forced_outage_rate: 0.03}
      # Each store is ASSUMED to begin at its lowest level, to discharge as fast as it charges, and
      # to have its efficiency in each direction.
      battery:
        type: battery
        capacity_kwh: 10
        min_kwh: 0.5
        max_charge_kw: 5
        max_discharge_kw: 5
        charge_efficiency: 0.95
        discharge_efficiency: 0.95
        failure: {forced_outage_rate: 0.03}
      heat_store:
        type: heat_store
        capacity_kwh: 10
        min_kwh: 0.5
        max_charge_kw: 3
        max_discharge_kw: 3
        charge_efficiency: 0.91
        discharge_efficiency: 0.91
        failure: {forced_outage_rate: 0.03}
      cold_store:
        type: cold_store
        capacity_kwh: 10
        min_kwh: 0.5
        max_charge_kw: 3
        max_discharge_kw: 3
        charge_efficiency: 0.93
        discharge_efficiency: 0.93
        failure: {forced_outage_rate: 0.03}
