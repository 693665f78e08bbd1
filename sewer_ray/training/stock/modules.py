"""Reading an RLlib module: its greedy actions, and its weights as a `Perceptron`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
import tree
from ray.rllib.core.columns import Columns

from sewer_ray.errors import InputError
from sewer_ray.policies.perceptron import Activation, Perceptron

_ACTIVATIONS: dict[type, Activation] = {
    torch.nn.Tanh: "tanh",
    torch.nn.ReLU: "relu",
    torch.nn.Sigmoid: "sigmoid",
}
# Where PPO and IMPALA, SAC, and DQN keep the path from an observation to their actions' ranking.
# DQN's value stream adds the same to every action, so its advantages decide.
_PATHS = (
    ("encoder.actor_encoder", "pi"),
    ("encoder.encoder", "pi"),
    ("pi_encoder", "pi"),
    ("encoder", "af"),
)
_CHOICES = (Columns.ACTION_DIST_INPUTS, Columns.ACTIONS)
_PROBES = 512
_LEAST_AGREEMENT = 0.99  # Rounding may turn a tie.


def infer(module: Any, observations: Any, state: Any = None) -> dict[str, Any]:
    """The module's outputs for one step of each row. A recurrent one needs its `state`."""
    batch = {Columns.OBS: observations}
    if state is not None:  # It takes sequences, here of one step.
        batch = tree.map_structure(lambda rows: rows[:, None], batch) | {Columns.STATE_IN: state}
    with torch.no_grad():
        outputs = module.forward_inference(tree.map_structure(torch.tensor, batch))
    found = {key: outputs[key].numpy() for key in _CHOICES if key in outputs}
    if state is None:
        return found
    later = tree.map_structure(np.asarray, outputs[Columns.STATE_OUT])
    return {key: rows[:, 0] for key, rows in found.items()} | {Columns.STATE_OUT: later}


def greedy(outputs: Mapping[str, Any]) -> np.ndarray:
    if Columns.ACTION_DIST_INPUTS in outputs:
        return outputs[Columns.ACTION_DIST_INPUTS].argmax(axis=-1)
    return outputs[Columns.ACTIONS]


def export(module: Any) -> Perceptron:
    """The actor whose largest output is the module's greedy action, checked against it."""
    actor = None if module.is_stateful() else _perceptron(module)
    if actor is not None and actor.outputs == module.action_space.n:
        probes = np.random.default_rng(0).normal(size=(_PROBES, actor.inputs)).astype(np.float32)
        agreed = actor(probes).argmax(axis=1) == greedy(infer(module, probes))
        if agreed.mean() >= _LEAST_AGREEMENT:
            return actor
    raise InputError(
        "This `config` builds a neural net that a policy file cannot hold. Keep to dense layers "
        "with one activation (tanh, relu or sigmoid), without an LSTM, layer norm, noise or atoms. "
        "Or train it with RLlib yourself, and score its checkpoint as rllib:CHECKPOINT."
    )


def _perceptron(module: Any) -> Perceptron | None:
    parts = dict(module.named_modules())
    path = next((path for path in _PATHS if parts.keys() >= set(path)), ())
    leaves = [leaf for name in path for leaf in parts[name].modules() if not any(leaf.children())]
    dense, activations = leaves[::2], {_ACTIVATIONS.get(type(leaf)) for leaf in leaves[1::2]}
    if len(activations) != 1 or any(type(layer) is not torch.nn.Linear for layer in dense):
        return None
    (activation,) = activations
    layers = [
        (each.weight.detach().numpy().T.copy(), each.bias.detach().numpy().copy()) for each in dense
    ]
    return activation and Perceptron(tuple(layers), activation)
