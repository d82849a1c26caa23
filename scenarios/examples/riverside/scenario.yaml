# Riverside: five unlike energy hubs in a fictional coastal district, for a week in March.
#
#   cosim run riverside --out out                             the hubs plan together
#   cosim run riverside --out alone --strategy independent    each hub plans for itself
#
# ASSUMED: every price, emission factor, size, limit and efficiency in this file is made up, at a
# plausible level. Only the shapes in profiles.csv come from real data; README.md says how.
#
# Units are kW, kWh, kg and currency per kWh. Fuels count by their lower heating value.

format: 1
name: riverside
currency: EUR # only a label

time:
  start: 2016-03-07T00:00 # a Monday, in the time zone below
  timezone: Europe/Berlin
  step: 1h
  duration: 7d # the profiles allow up to 14d

series:
  data: profiles.csv # relative to this file; its columns become data.pv, data.wind, ...

# Model predictive control: plan a day ahead, carry out the first hour, plan again.
control:
  horizon: 24h
  replan_every: 1h
  # `perfect` shows the planner the true future. Try `persistence` (the same time yesterday) or
  # `noisy` (errors that grow with lead time): the plant still meets the true series.
  forecast: {method: perfect}

# `central` plans all hubs as one. `independent` leaves the links unused.
coordination: {strategy: central}

# The networks that hubs buy from and sell to. Carrier names are yours to choose.
upstream:
  grid:
    carrier: electricity
    buy_price: # an assumed time-of-use tariff; `daily` repeats one local day
      daily: [0.14, 0.14, 0.14, 0.14, 0.14, 0.14, # 00:00 to 06:00
              0.23, 0.23, 0.23, 0.23, 0.23, 0.23, # 06:00 to 12:00
              0.23, 0.23, 0.23, 0.23, 0.34, 0.34, # 12:00 to 18:00, dearest from 16:00
              0.34, 0.34, 0.23, 0.23, 0.14, 0.14] # 18:00 to 24:00
    sell_price: 0.05 # without a sell price, nothing can be exported
    emissions_kg_per_kwh: {co2: 0.38} # counted on imports only
    # The substation, shared by all hubs. Under `independent`, each hub gets a part of it in
    # proportion to its own connection's limit: here, half of that limit.
    max_import_kw: 1400
  gas:
    carrier: gas
    buy_price: 0.085
    emissions_kg_per_kwh: {co2: 0.2}
  district_heat:
    carrier: heat
    buy_price: 0.11
    emissions_kg_per_kwh: {co2: 0.17}
  hydrogen_supply:
    carrier: hydrogen
    buy_price: 0.27 # 9 EUR per kg
    emissions_kg_per_kwh: {co2: 0.33} # reformed from natural gas

# At each hub, what flows in equals what flows out, for every carrier and step.
hubs:
  # An estate with a heat pump, which can run ahead into a tank while power is cheap.
  homes:
    connections: # named after the upstream networks
      grid: {max_import_kw: 600, max_export_kw: 400}
      district_heat: {max_import_kw: 600, efficiency: 0.97} # limit and price apply before the loss
    devices:
      # A number that may vary can be a series instead: column * scale + offset.
      power: {type: demand, carrier: electricity, power_kw: {series: data.homes_el, scale: 260}}
      heating: {type: demand, carrier: heat, power_kw: {series: data.homes_heat, scale: 900}}
      pv: {type: renewable, available_kw: {series: data.pv, scale: 500}} # may be curtailed
      heat_pump:
        type: converter
        input: electricity
        outputs: {heat: {series: data.cop}} # kWh out per kWh in, here following the weather
        max_input_kw: 160
      tank:
        type: storage
        carrier: heat
        capacity_kwh: 1800
        max_charge_kw: 400
        max_discharge_kw: 400
        charge_efficiency: 0.98
        discharge_efficiency: 0.98
        loss_per_hour: 0.003 # a share of the level
        initial_kwh: 600 # every plan must end with at least this, unless `final_kwh` is given

  # Busy on weekdays, nearly empty at night, when the battery fills.
  offices:
    connections:
      grid: {max_import_kw: 500, max_export_kw: 300}
      district_heat: {max_import_kw: 500, efficiency: 0.97}
    devices:
      power: {type: demand, carrier: electricity, power_kw: {series: data.offices_el, scale: 240}}
      heating: {type: demand, carrier: heat, power_kw: {series: data.workplace_heat, scale: 500}}
      pv: {type: renewable, available_kw: {series: data.pv, scale: 250}}
      battery:
        type: storage
        carrier: electricity
        capacity_kwh: 500
        min_kwh: 50
        max_charge_kw: 200
        max_discharge_kw: 200
        charge_efficiency: 0.95
        discharge_efficiency: 0.95
        initial_kwh: 150
        throughput_cost: 0.015 # wear, per kWh charged and per kWh discharged

  # Needs power and heat round the clock. Its gas engine is large enough to supply neighbours too.
  hospital:
    connections:
      grid: {max_import_kw: 700, max_export_kw: 400}
      gas: {} # no limit and no loss
    devices:
      power:
        type: demand
        carrier: electricity
        power_kw: {series: data.hospital_el, scale: 340}
        value_of_lost_load: 50 # per kWh not served; the default is 10
      heating: {type: demand, carrier: heat, power_kw: {series: data.hospital_heat, scale: 650}}
      chp:
        type: converter
        input: gas
        outputs: {electricity: 0.38, heat: 0.47} # both at once
        max_input_kw: 1200
        # Either off, or at half load and more. Minimum times hold from one plan to the next.
        commitment: {min_load: 0.5, start_cost: 20, min_up: 3h, min_down: 2h}
      boiler: {type: converter, input: gas, outputs: {heat: 0.92}, max_input_kw: 750}
      tank:
        type: storage
        carrier: heat
        capacity_kwh: 1200
        max_charge_kw: 400
        max_discharge_kw: 400
        charge_efficiency: 0.98
        discharge_efficiency: 0.98
        loss_per_hour: 0.003
        initial_kwh: 400
      # Surplus energy can leave a hub only through a device, a connection or a link.
      cooler: {type: dump, carrier: heat, max_kw: 600, cost_per_kwh: 0.003}

  # A factory with a wind turbine, which makes its own hydrogen when power is cheap or spare.
  works:
    connections:
      grid: {max_import_kw: 800, max_export_kw: 600}
      gas: {}
      hydrogen_supply: {max_import_kw: 150}
    devices:
      power: {type: demand, carrier: electricity, power_kw: {series: data.works_el, scale: 420}}
      heating: {type: demand, carrier: heat, power_kw: {series: data.workplace_heat, scale: 600}}
      furnace: {type: demand, carrier: hydrogen, power_kw: 60} # a plain number is constant
      wind: {type: renewable, available_kw: {series: data.wind, scale: 900}}
      boiler: {type: converter, input: gas, outputs: {heat: 0.9}, max_input_kw: 700}
      electrolyser:
        type: converter
        input: electricity
        outputs: {hydrogen: 0.62, heat: 0.18}
        max_input_kw: 450
      hydrogen_tank:
        type: storage
        carrier: hydrogen
        capacity_kwh: 3000 # 90 kg
        max_charge_kw: 280
        max_discharge_kw: 280
        charge_efficiency: 0.95 # stands for compression
        discharge_efficiency: 1
        initial_kwh: 800

  # Eight fuel-cell buses refuel here, mostly after the evening service.
  depot:
    connections:
      grid: {max_import_kw: 200, max_export_kw: 150}
      hydrogen_supply: {max_import_kw: 500}
    devices:
      power: {type: demand, carrier: electricity, power_kw: {series: data.depot_el, scale: 80}}
      refuelling:
        type: demand
        carrier: hydrogen
        power_kw: # an assumed timetable: 120 kg a day
          daily: [400, 200,   0,   0, 200, 200,
                    0,   0,   0,   0, 200, 200,
                  200,   0,   0,   0,   0,   0,
                  200, 400, 450, 450, 450, 450]
      pv: {type: renewable, available_kw: {series: data.pv, scale: 200}}

# Links work both ways, one way at a time. Capacity and fee apply to what is sent, the sender pays,
# and `efficiency` of it arrives.
links:
  cable_works_hospital:
    between: [works, hospital]
    carrier: electricity
    capacity_kw: 400
    efficiency: 0.99
    fee_per_kwh: 0.01
  cable_hospital_homes:
    between: [hospital, homes]
    carrier: electricity
    capacity_kw: 300
    efficiency: 0.99
    fee_per_kwh: 0.01
  cable_hospital_offices:
    between: [hospital, offices]
    carrier: electricity
    capacity_kw: 200
    efficiency: 0.99
    fee_per_kwh: 0.01
  cable_works_depot:
    between: [works, depot]
    carrier: electricity
    capacity_kw: 150
    efficiency: 0.99
    fee_per_kwh: 0.01
  heat_hospital_homes:
    between: [hospital, homes]
    carrier: heat
    capacity_kw: 300
    efficiency: 0.94
    fee_per_kwh: 0.004
  heat_hospital_offices:
    between: [hospital, offices]
    carrier: heat
    capacity_kw: 250
    efficiency: 0.95
    fee_per_kwh: 0.004
  hydrogen_works_depot:
    between: [works, depot]
    carrier: hydrogen
    capacity_kw: 400
    efficiency: 0.99
    fee_per_kwh: 0.005
