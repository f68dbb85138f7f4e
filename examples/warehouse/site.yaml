# Twenty radios watch the hall. The walls and the rack come from the map.
map: map.yaml
area: [[0, 0], [9, 0], [9, 7.5], [0, 7.5]]
doors:
  - {from: [0, 0.6], to: [0, 2.6]}
  - {from: [9, 6.0], to: [9, 7.0]}
nodes:
  - {id: 1, x: 0.2, y: 0.1}
  - {id: 2, x: 1.9, y: 0.1}
  - {id: 3, x: 3.6, y: 0.1}
  - {id: 4, x: 5.4, y: 0.1}
  - {id: 5, x: 7.1, y: 0.1}
  - {id: 6, x: 8.8, y: 0.1}
  - {id: 7, x: 8.9, y: 1.9}
  - {id: 8, x: 8.9, y: 3.75}
  - {id: 9, x: 8.9, y: 5.6}
  - {id: 10, x: 8.8, y: 7.4}
  - {id: 11, x: 7.1, y: 7.4}
  - {id: 12, x: 5.4, y: 7.4}
  - {id: 13, x: 3.6, y: 7.4}
  - {id: 14, x: 1.9, y: 7.4}
  - {id: 15, x: 0.2, y: 7.4}
  - {id: 16, x: 0.1, y: 5.1}
  - {id: 17, x: 0.1, y: 2.8}
  - {id: 18, x: 3.2, y: 3.4}
  - {id: 19, x: 5.8, y: 3.4}
  - {id: 20, x: 4.5, y: 4.1}
