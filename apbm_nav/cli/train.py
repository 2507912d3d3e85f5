"""`apbm-nav train`: rebuild a shipped model."""

import argparse

from apbm_nav.cli.dispatch import add_choice, execute_choice

MODELS = {
    "step-size": "the step-size classifier",
    "noise": "the networks that estimate the sideslip filter's noise",
    "navigation-noise": "the network that estimates the navigator's noise",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_choice(parser, "WHAT", MODELS)


def execute(arguments: argparse.Namespace) -> int:
    return execute_choice("train", "apbm_nav.training", arguments)
