version: 1
frame_id: hall
origin: {x: 1.0, y: -2.0, yaw: 0.5}
area:
- [0.0, 0.0]
- [4.0, 0.0]
- [4.0, 4.0]
- [0.0, 4.0]
tag_height: 1.25
response: {attenuation: 5.0, noise: 1.0, step: 0.05}
nodes:
- {id: 1, x: 0.322, y: 0.0, z: 0.9}
- {id: 2, x: 2.837, y: 0.0}
- {id: 3, x: 4.0, y: 0.115}
- {id: 4, x: 4.0, y: 2.623}
- {id: 5, x: 3.248, y: 4.0}
- {id: 6, x: 1.789, y: 4.0}
- {id: 7, x: 0.0, y: 3.922}
- {id: 8, x: 0.0, y: 1.702, sigma: 0.25}
