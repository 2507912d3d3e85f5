"""Trains the LSTM that gives the sideslip filter its noise. Use the result by sideslip.model."""

import argparse
from pathlib import Path

from apbm_nav.config import InputError
from apbm_nav.io.logs.atomic import staged_files
from apbm_nav.learning.model_files import save_model
from apbm_nav.tools.papers.common import need


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    default = Path("out", "models")
    add("-o", "--output", type=Path, default=default, metavar="DIR", help="default: %(default)s")
    add_training_arguments(parser, epochs=25)
    add("--seed", type=int, default=0, help="of the drives and the weights (default: %(default)s)")


def add_training_arguments(parser: argparse.ArgumentParser, epochs: int) -> None:
    parser.add_argument("--samples", type=int, default=50_000, help="default: %(default)s")
    parser.add_argument("--epochs", type=int, default=epochs, help="default: %(default)s")


def prepare_training(arguments: argparse.Namespace) -> None:
    if not 30 <= arguments.samples <= 1_000_000 or arguments.epochs < 1:
        raise InputError("--samples must be from 30 to 1000000, and --epochs 1 or more")
    need("torch")
    import torch

    torch.set_num_threads(1)  # The network is small, and one thread makes a run repeatable.


def execute(arguments: argparse.Namespace) -> int:
    if arguments.seed < 0:
        raise InputError("--seed must be 0 or more")
    prepare_training(arguments)
    from apbm_nav.learning.sideslip.adaptation import KIND, MODEL_FILE, VERSION
    from apbm_nav.tools.papers.noise.network import SHIPPED_LOSS, train
    from apbm_nav.tools.papers.noise.trials import varied_drives

    def report(epoch: int, loss: float) -> None:
        print(f"epoch {epoch} of {arguments.epochs}: loss {loss:.4f}", flush=True)

    with staged_files(arguments.output) as staged:
        print(f"simulating {arguments.samples} samples", flush=True)
        drives = varied_drives(arguments.samples, arguments.seed)
        network = train(drives, SHIPPED_LOSS, arguments.epochs, arguments.seed, report)
        save_model(staged(MODEL_FILE.name), KIND, VERSION, network.arrays())
    print(f"Wrote {arguments.output / MODEL_FILE.name}")
    return 0
