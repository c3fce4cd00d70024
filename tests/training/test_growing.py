from dataclasses import replace

import pytest
import torch

from signals import noise, sdr
from streamhpss.methods.learned.designs import INTERFACES, OUTPUTS, Design
from streamhpss.methods.learned.network import NetworkWeights
from streamhpss.parameters import LATENCIES
from streamhpss.training.growing import design_to_grow_into, grown
from streamhpss.training.model import Model

SMALL = {"encoder_width": 32, "width": 32, "narrow_cells": 32, "wide_cells": 32, "blocks": 2}
LARGE = {"encoder_width": 48, "width": 48, "narrow_cells": 64, "wide_cells": 96, "blocks": 5}


def model_of(design):
    return Model(design, torch.ones(design.bands, OUTPUTS), torch.zeros(design.bands, OUTPUTS))


def outputs_of(model, mode="high", genre="jazz"):
    features = 10 * noise(32, 1, model.design.bands, model.design.features)
    return model(torch.from_numpy(features), mode, [genre], {})


def small_and_grown(name, **changes):
    torch.manual_seed(0)
    modes = ("low", "normal", "high")
    small = model_of(Design(**INTERFACES[name], **SMALL, groups=4, modes=modes, genres=("jazz",)))
    small.mode_bias.data.normal_()
    small.genre_bias.data.normal_()
    small.load_arrays(small.arrays())
    large = model_of(replace(small.design, modes=LATENCIES, genres=("pop", "jazz"), **changes))
    weights = NetworkWeights(small.design, small.arrays())
    large.load_arrays(grown(weights, large.design, large.arrays()))
    return small, large


@pytest.mark.parametrize("changes", [{}, *({size: LARGE[size]} for size in LARGE), LARGE], ids=str)
@pytest.mark.parametrize("name", ["stream", "whole"])
@torch.no_grad()
def test_a_grown_network_starts_with_the_outputs_that_it_had(name, changes):
    small, large = small_and_grown(name, **changes)
    for mode, genre in (("high", "jazz"), ("lowest", "pop")):
        before, after = (outputs_of(model, mode, genre).numpy() for model in (small, large))
        assert sdr(before, after) > 80


def test_new_cells_and_blocks_get_gradients_and_new_channels_get_different_ones():
    _, large = small_and_grown("whole", **LARGE)
    assert all((block.spread == 0).any() for block in large.blocks)
    assert large.down.bias[0, SMALL["width"] :].unique().numel() == 1
    outputs_of(large).square().sum().backward()
    for block in large.blocks:
        assert (block.spread.grad != 0).all()
    new_channels = large.down.bias.grad[0, SMALL["width"] :]
    assert new_channels.std() > 0.1 * large.down.bias.grad.std()


def test_no_size_shrinks():
    own = Design(**INTERFACES["whole"], **LARGE | {"width": 16}, groups=4, frames_per_step=2)
    wanted = Design(**INTERFACES["whole"], **SMALL, groups=16, genres=("jazz",))
    assert design_to_grow_into(own, wanted) == replace(own, width=32, genres=("jazz",))
