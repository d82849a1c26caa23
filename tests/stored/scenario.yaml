# Each hour, 100 kW of sun meet demands of 60 and 80 kW: 40 kW are bought, for 12.
name: stored
time: {start: 2023-03-06T00:00, step: 1h, duration: 2h}
upstream:
  grid: {carrier: electricity, buy_price: [0.3, 0.3], sell_price: 0.1}
hubs:
  sun:
    connections: {grid: {}}
    devices:
      pv: {type: renewable, available_kw: 100}
      battery: {type: battery, capacity_kwh: 10, max_charge_kw: 5, max_discharge_kw: 5,
                charge_efficiency: 0.5}
  east: {connections: {grid: {}}, devices: {load: {type: demand, carrier: electricity, power_kw: 60}}}
  west: {connections: {grid: {}}, devices: {load: {type: demand, carrier: electricity, power_kw: 80}}}
links:
  east: {between: [sun, east], carrier: electricity, capacity_kw: 100}
  west: {between: [sun, west], carrier: electricity, capacity_kw: 100}
