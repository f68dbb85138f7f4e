"""The image that decides: the intensity of people, by a small network trained in simulation.

``links`` keeps each link's recent past, ``views`` how links see the floor, and ``network`` joins
them. ``image`` runs it on a site. The package ``training`` beside this one makes ``weights.npz``.
"""
