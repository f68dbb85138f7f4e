version: 2
frame_id: map
tag_height: 1.0
nodes:
- {id: 1, x: 0.0, y: 0.0}
- {id: 2, x: 8.0, y: 0.0}
- {id: 3, x: 8.0, y: 6.0}
- {id: 4, x: 0.0, y: 6.0}
walls:
- {from: [0.0, 0.0], to: [1.0, 0.0], loss: 6.5}
- {from: [2.0, 0.0], to: [8.0, 0.0], loss: 6.5}
- {from: [4.0, 2.0], to: [4.0, 6.0]}
doors:
- {from: [1.0, 0.0], to: [2.0, 0.0]}
