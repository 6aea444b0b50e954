"""Horner networks as torch modules, for training loops of your own."""

from hornergen.training.field.network import NestedHornerNetwork
from hornergen.training.network import HornerBlock, HornerNetwork, PiecewiseHornerNetwork

__all__ = ["HornerBlock", "HornerNetwork", "NestedHornerNetwork", "PiecewiseHornerNetwork"]
