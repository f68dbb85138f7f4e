"""`ff`, and the `ekf` and `pf` that its paper compares it with.

Kaltiokallio, Hostettler and Patwari, "A Novel Bayesian Filter for RSS-Based Device-Free
Localization and Tracking", 2021. In the paper's order:

    3.1   the link model and its Jacobian   models/exponential.py and link_information.py
    3.2   the EKF                           ekf.py
    4     the Cramér-Rao bound              coverage/bound.py
    5.2   the image filter                  imaging/image_filter.py, which a node runs too
    5.3   the Fusion Filter                 tracker.py
    6.2   the particle filter               particle_filter.py
    6.3   starting                          image_started.py
"""
