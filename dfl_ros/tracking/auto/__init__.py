"""The default method: multi-target track-before-detect on the intensity image.

``docs/tracker.md`` gives its states and equations. Read ``tracker`` first. ``association`` shares
the image out among those who move, whom ``motion`` and ``shadows`` place. ``rests`` keeps every
lasting change, and asks ``breathing`` and ``radios`` what it is. ``ledger`` starts and ends both.
"""
