# Every parameter at its default. Copy this file, change what you need, and give it as
# params_file:=FILE to the launch file or as --params-file FILE to `dfl live`.
# Written by `make parameters` from dfl_ros/parameters/.
/**:
  ros__parameters:
    # --- What every node of the graph is told ---
    # The site file.
    site: ""
    # A scenario of `dfl simulate` to play in place of radios, with any options:
    # `workplace,people=2,seed=3`. Only `workplace` takes a `site`.
    simulation: ""
    # Waiting data that is this much older than the newest is dropped. [0.01 to 3600 s]
    max_lag: 0.25

    # --- Where radio_bridge gets its data ---
    # The listener's serial port.
    serial: ""
    # The port has a UWB board. Needed only if it is absent or silent at the start.
    tags: false
    # A recording to play in place of radios.
    replay: ""
    # Speed of a replay or simulation. At 0 it goes as fast as the tracker, and drops nothing. [0
    # to 1000]
    rate: 1.0
    # A new file in which to record all that the tracker is given.
    record: ""
    # The most that the recording may take up; its oldest files are then deleted. 0 keeps all. [0
    # to 1000000 GB]
    record_limit: 0.0
    # How long to wait at the start for the port, or for a replay's tracker; 0 is for ever. [0 to
    # 86400 s]
    wait: 15.0

    # --- Where the baseline and the links' responses come from, in order of precedence ---
    # A file in which the baseline and learned links are kept across restarts.
    calibration: ""
    # Seconds at the start in which nobody is there, or a recording of the empty area.
    empty: ""
    # A model from `dfl train`.
    model: ""

    # --- When the outputs are published, and when they turn unknown ---
    # Rate of `occupancy`. [0.1 to 100 Hz]
    grid_rate: 10.0
    # Rate of `obstacles`. [0.1 to 100 Hz]
    cloud_rate: 10.0
    # Data is stale after this long, or after three intervals of a slower source. [0.05 to 60 s]
    stale_after: 0.5

    # --- Where target_tracker logs what it saw ---
    # A CSV file to which all that blocks the floor is added.
    events: ""

    # --- Robots that shadow links, and are not to be reported as people ---
    # Comma-separated topics of PoseWithCovarianceStamped, Odometry, PoseStamped or PoseArray.
    robots.topics: ""
    # Comma-separated TF frames, such as base_link. Needs tf2_ros.
    robots.frames: ""
    # Comma-separated: one for all, or one for each topic and then each frame. [m]
    robots.radii: "0.3"
    # A pose this far in time from the radio data is ignored. [0.01 to 60 s]
    robots.timeout: 0.5

    # --- Choice of tracker ---
    # A method's name, or `module:factory` for your own.
    method: "auto"
    # Seed of the particle filters. [0 to 2147483647]
    seed: 0

    # --- The `arti` and `rti` methods ---
    # Pixel width. Large sites get wider pixels. [0.05 to 5 m]
    arti.pixel: 0.1524
    # Excess path that an untrained link senses. [0.001 to 1 m]
    arti.decay: 0.05
    # Spectral density of a person's acceleration. [0.0001 to 100 m²/s³]
    arti.process_noise: 2.0
    # What `arti` learns as it runs: each link's sign and baseline, its sign, or nothing. [both,
    # sign, nothing]
    arti.adapt: "both"
    # What `--smooth` runs for `arti`. [rtss-t, rtss-it, tfs-it]
    arti.smoother: "tfs-it"

    # --- The `ff` and `ekf` methods ---
    # Spectral density of a person's acceleration. [0.0001 to 100 m²/s³]
    ff.process_noise: 0.1

    # --- How people_guard passes people on to one robot's Nav2 ---
    # The site file, or the zones' site files separated by commas.
    guard.sites: ""
    # Where `occupancy` and `obstacles` are published.
    guard.namespace: "/dfl"
    # The robot's TF frame.
    guard.base_frame: "base_link"
    # The map that the global costmap is made from.
    guard.map_topic: "map"
    # Without data for this long, the sites' floor is closed. [0.1 to 60 s]
    guard.timeout: 1.0
    # Floor within this walk of a person has the highest cost. [0 to 3 m]
    guard.clearance: 0.8
    # Must be below the costmaps' `lethal_cost_threshold`. [1 to 99]
    guard.highest_cost: 99

    # --- The image filter ---
    # Pixel width. Large sites get wider pixels. [0.05 to 5 m]
    image.pixel: 0.25
    # Larger values give smoother images, in `arti` and `rti` too. [1 to 1000000]
    image.regularization: 500.0
    # Larger values give a quicker and noisier image. [0.0001 to 1000 dB²/s³]
    image.process_noise: 0.1

    # --- How an untrained link responds to a person, for the image filter, `ff`, `ekf` and `pf` ---
    # Change in RSS with a person on the link. Unset, the site's `response` wins. [-30 to 30 dB]
    link.gain: -2.22
    # Excess path over which that change falls by a factor of e. [0.001 to 1 m]
    link.decay: 0.04
    # Standard deviation of a measurement. [0.1 to 30 dB]
    link.noise: 1.1916375287812984

    # --- Which zones track_merger joins ---
    # The zones' namespaces, separated by commas.
    merger.zones: ""
    # The frame that every zone's site must name.
    merger.frame_id: "map"
    # How often to merge and publish. [1 to 100 Hz]
    merger.rate: 10.0
    # A zone turns unknown before its data is this old. [0.1 to 60 s]
    merger.timeout: 1.0

    # --- What `occupancy` and `obstacles` mark, and what counts as seen ---
    # Side of a grid cell. [0.02 to 1 m]
    occupancy.cell: 0.1
    # Radius of a person. [0.1 to 2 m]
    occupancy.body_radius: 0.3
    # How far ahead to mark where a person can be. [0 to 10 s]
    occupancy.horizon: 1.0
    # How fast a person may set off in any direction. [0 to 10 m/s]
    occupancy.walking_speed: 1.4
    # Floor is free only where the chance that somebody is in a square metre is under this. [1e-05
    # to 1 people/m²]
    occupancy.risk: 0.005
    # A cell that fewer live links pass is unknown. [1 to 1000]
    occupancy.min_links: 2
    # A link unheard for this long, and for three radio cycles, is dead. [0.1 to 60 s]
    occupancy.link_timeout: 1.0
    # Whether `obstacles` covers floor whose radios have fallen silent.
    occupancy.mark_lost: true
    # Floor without live links for this long is lost. [0 to 600 s]
    occupancy.lost_after: 2.0

    # --- The `pf` method ---
    # Number of particles. [100 to 200000]
    pf.particles: 10000
    # Spectral density of a person's acceleration. [0.0001 to 100 m²/s³]
    pf.process_noise: 1.0

    # --- The `rti` method ---
    # How a link's channels become one value. [channel-diversity, fade-level, variance]
    rti.variant: "channel-diversity"

    # --- The fade-level skew-Laplace particle filter ---
    # Number of particles. [10 to 100000]
    skew_laplace.particles: 500
    # How many people are there when anyone is; 0 chooses between 1 and 2. [0 to 2]
    skew_laplace.people: 0

    # --- The auxiliary particle filter with online EM ---
    # Number of particles. [10 to 100000]
    smc.particles: 1000
    # Length L of each block of online EM. [2 to 1000 cycles]
    smc.block: 10
    # Excess path 2σ_λ over which attenuation falls to 1/e. [0.001 to 5 m]
    smc.decay: 0.04

    # --- Refining the positions of nodes that have a sigma ---
    # What moves the nodes: `walk`, or `path-loss` alone as in the SMC paper. [walk, path-loss]
    survey.evidence: "walk"

    # --- Tags located by range and RSS ---
    # Silence after which a tag is dropped. [0.1 to 3600 s]
    tag.timeout: 3.0
    # How far stamps may be off; widens auto's covariance along the motion. [0 to 5 s]
    tag.time_error: 0.2
    # RSS at 1 m; used if tag.exponent is set. [-150 to 50 dBm]
    tag.power: -40.0
    # Path-loss exponent. With 0, auto learns it and the others ignore RSS. [0 to 8]
    tag.exponent: 0.0
    # Range noise, for tag-wls and tag-kf. [0.001 to 100 m]
    tag.range_noise: 0.1
    # RSS noise, for tag-wls and tag-kf. [0.01 to 30 dB]
    tag.rss_noise: 3.0
    # Most that a blocked path adds to a range, for tag-wls and tag-kf. [0 to 100 m]
    tag.range_bias: 0.0
    # Most that a blocked path takes from RSS, for tag-wls and tag-kf. [0 to 60 dB]
    tag.rss_bias: 0.0
    # Process noise of tag-kf. [1e-06 to 100 m²/s³]
    tag.process_noise: 0.5
