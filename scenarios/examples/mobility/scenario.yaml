# Commuters' cars and hydrogen buses in a district of three hubs. See README.md.
#
# Every number is ASSUMED.

format: 1
name: mobility
seed: 1

time: {start: 2023-06-05T00:00, timezone: Europe/Berlin, step: 1h, duration: 3d}
control: {horizon: 24h, replan_every: 1h}

upstream:
  grid:
    carrier: electricity
    buy_price:
      daily: [0.21, 0.2, 0.19, 0.18, 0.19, 0.22, 0.28, 0.33, 0.32, 0.28, 0.25, 0.23,
              0.22, 0.21, 0.22, 0.25, 0.29, 0.35, 0.4, 0.42, 0.38, 0.32, 0.27, 0.23]
    sell_price: 0.06
    emissions_kg_per_kwh: {co2: 0.38}

hubs:
  homes:
    connections: {grid: {max_import_kw: 400, max_export_kw: 200}}
    devices:
      households:
        type: demand
        carrier: electricity
        power_kw: {daily: [45, 40, 45, 90, 80, 70, 80, 75, 110, 150, 125, 70]}
  offices:
    connections: {grid: {max_import_kw: 400, max_export_kw: 200}}
    devices:
      desks:
        type: demand
        carrier: electricity
        power_kw: {daily: [30, 30, 30, 70, 150, 160, 155, 150, 110, 50, 35, 30]}
      roof:
        type: renewable
        available_kw: {daily: [0, 0, 10, 110, 290, 420, 450, 370, 210, 50, 0, 0]}
  depot:
    connections: {grid: {max_import_kw: 700, max_export_kw: 0}}
    devices:
      electrolyser: {type: electrolyser, max_input_kw: 600, efficiency: 0.65}
      tank: # 300 kg
        type: storage
        carrier: hydrogen
        capacity_kwh: 10000
        initial_kwh: 3000
        max_charge_kw: 400
        max_discharge_kw: 6000

links:
  cable: {between: [offices, depot], carrier: electricity, capacity_kw: 200, efficiency: 0.98}

fleets:
  commuters:
    type: electric
    vehicles: 60
    charging: v2g
    battery_kwh: 60
    min_soc: 0.4
    max_charge_kw: 11
    charge_efficiency: 0.92
    discharge_efficiency: 0.92
    discharge_cost_per_kwh: 0.04
    site_limit_kw: {homes: 300, offices: 250}
    days: [mon, tue, wed, thu, fri]
    spread: 45min
    deviation: 15min
    trip_deviation: 0.15
    margin: 30min
    stops:
      - {hub: offices, arrive: "08:15", leave: "17:00", trip_kwh: 5, target_soc: 0.8}
      - {hub: homes, arrive: "17:45", leave: "07:30", trip_kwh: 5, target_soc: 0.7}
  buses:
    type: hydrogen
    hub: depot
    vehicles: 8
    tank_kg: 38
    arrivals: ["20:00"]
    trip_kg: 18
    spread: 40min
    deviation: 10min
    trip_deviation: 0.1
    dispensers: 1
    flow_kg_per_min: 2
    handling: 4min
    max_wait: 1h
