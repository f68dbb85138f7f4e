"""The exponential link model: a person at excess path Δ changes the RSS by φ exp(-Δ / λ)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dfl_ros.arrays import Array
from dfl_ros.models.geometry import distances
from dfl_ros.models.link_model import LinkResponses
from dfl_ros.parameters.base import Settings
from dfl_ros.parameters.imaging import LinkParameters
from dfl_ros.site import Site

LEAST_NOISE = 0.1  # dB
LEAST_DECAY = 0.001  # m


class ChannelResponses(NamedTuple):
    """φ (dB), λ (m) and σ (dB) of every link on one channel, each (N, N) and indexed [tx, rx]."""

    gain: Array
    decay: Array
    noise: Array


def untrained_link(site: Site, settings: Settings) -> LinkParameters:
    """``link.*``, with the gain that online EM found for the site unless the user has set one.

    EM's noise is not taken. It is that of both directions' mean, and mostly the model's misfit;
    as it is or times √2, it makes the filters slow and their errors larger.
    """
    link = settings.get(LinkParameters)
    if site.response is None or "link.gain" in settings.values:
        return link
    return replace(link, gain=-site.response.attenuation)


class ExponentialModel:
    """Each link's parameters: trained ones where there are any, or else the ``guess``."""

    def __init__(
        self, site: Site, guess: LinkParameters, responses: LinkResponses | None = None
    ) -> None:
        self.nodes = site.positions
        self.lengths = distances(site.positions, site.positions)
        values = (guess.gain, guess.decay, guess.noise)
        self.untrained = ChannelResponses(*(np.full(self.lengths.shape, each) for each in values))
        self.trained: dict[int, ChannelResponses] = {}
        if responses is not None:
            for place, channel in enumerate(responses.channels):
                self.trained[channel] = self._filled(responses, place)

    def links(self, channel: int) -> ChannelResponses:
        return self.trained.get(channel, self.untrained)

    def _filled(self, responses: LinkResponses, place: int) -> ChannelResponses:
        learned = (responses.gain[place], responses.decay[place], responses.noise[place])
        gain, decay, noise = (
            np.where(np.isfinite(values), values, fallback)
            for values, fallback in zip(learned, self.untrained, strict=True)
        )
        return ChannelResponses(
            gain, np.maximum(decay, LEAST_DECAY), np.maximum(noise, LEAST_NOISE)
        )
