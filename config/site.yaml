# An example site: twelve radios on the walls of a 6 x 4.5 m room. Lengths are metres.
version: 1
frame_id: map
origin: {x: 0, y: 0, yaw: 0}  # the site's axes within frame_id; yaw in radians
area: [[0, 0], [6, 0], [6, 4.5], [0, 4.5]]  # where people can be
nodes:  # ids are those in the radios' firmware
  - {id: 1, x: 0.0, y: 0.0}
  - {id: 2, x: 2.0, y: 0.0}
  - {id: 3, x: 4.0, y: 0.0}
  - {id: 4, x: 6.0, y: 0.0}
  - {id: 5, x: 6.0, y: 1.5}
  - {id: 6, x: 6.0, y: 3.0}
  - {id: 7, x: 6.0, y: 4.5}
  - {id: 8, x: 4.0, y: 4.5}
  - {id: 9, x: 2.0, y: 4.5}
  - {id: 10, x: 0.0, y: 4.5}
  - {id: 11, x: 0.0, y: 3.0}
  - {id: 12, x: 0.0, y: 1.5, sigma: 0.3}  # only roughly known; node_localizer refines it
