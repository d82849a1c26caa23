format: 1
name: stored
currency: EUR
seed: 0
time:
  timezone: UTC
  start: '2023-03-06T00:00:00'
  step: '1h'
  duration: '2h'
series: {}
control:
  forecast:
    method: perfect
    series: {}
  controller: {type: mpc}
coordination: {strategy: central}
solver: {name: highs}
uncertainty:
  sampling: monte_carlo
  samples: 1000
  scenarios: 10
  reduction: fast_forward
  wind: {}
  solar: {}
  demand: {}
  price: {}
  mileage: {}
  series: {}
upstream:
  grid:
    carrier: electricity
    buy_price: [0.3, 0.3]
    sell_price: 0.1
    emissions_kg_per_kwh: {}
hubs:
  sun:
    connections:
      grid: {efficiency: 1.0}
    devices:
      pv: {type: renewable, carrier: electricity, cost_per_kwh: 0.0, available_kw: 100.0}
      battery: {type: battery, carrier: electricity, max_charge_kw: 5.0, max_discharge_kw: 5.0, min_charge_kw: 0.0,
        min_discharge_kw: 0.0, charge_efficiency: 0.5, discharge_efficiency: 1.0, loss_per_hour: 0.0,
        throughput_cost: 0.0, capacity_kwh: 10.0, min_kwh: 0.0}
  east:
    connections:
      grid: {efficiency: 1.0}
    devices:
      load: {type: demand, carrier: electricity, power_kw: 60.0, value_of_lost_load: 10.0}
  west:
    connections:
      grid: {efficiency: 1.0}
    devices:
      load: {type: demand, carrier: electricity, power_kw: 80.0, value_of_lost_load: 10.0}
junctions: []
links:
  east:
    between: [sun, east]
    carrier: electricity
    capacity_kw: 100.0
    efficiency: 1.0
    fee_per_kwh: 0.0
    one_way: false
  west:
    between: [sun, west]
    carrier: electricity
    capacity_kw: 100.0
    efficiency: 1.0
    fee_per_kwh: 0.0
    one_way: false
fleets: {}
planning:
  penalty_per_kg: {}
  penalty_per_interrupted_kwh: 0.0
  penalty_per_eens_kwh: 0.0
  price_eens: false
  min_diversity: {}
outages: []
emissions: {}
