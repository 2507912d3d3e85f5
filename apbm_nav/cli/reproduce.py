"""`apbm-nav reproduce`: rerun a paper's experiments."""

import argparse

from apbm_nav.cli.dispatch import add_choice, execute_choice

PAPERS = {
    "apbm": "augmented physics-based models for tracking",
    "high-order": "the same with a memory of past states",
    "step-size": "a learned step size",
    "noise": "learned noise for a sideslip filter",
    "pci": "parallel cascades for RISS and GNSS",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_choice(parser, "PAPER", PAPERS)


def execute(arguments: argparse.Namespace) -> int:
    return execute_choice("reproduce", "apbm_nav.reproduce", arguments)
