"""Sections III-D, IV-A and IV-B: the examples, six classifiers, and the features' ranking."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import mutual_info_score, roc_auc_score
from sklearn.model_selection import GroupKFold
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from apbm_nav.config import Array
from apbm_nav.learning.step_size.model import Svm, logarithms
from apbm_nav.learning.step_size.monitor import PAPER_FEATURES
from apbm_nav.tools.papers.step_size.courses import SAMPLE, Course, random_course
from apbm_nav.tools.papers.step_size.filter import Noise, PaperFilter

FINE, COARSE, BOUND = SAMPLE, 0.04, 0.1
EXAMPLES_PER_TRAJECTORY = 100
_DURATION = 20.0
#: The paper does not say what the label is where no step keeps the bound, as in its own Table VI,
#: where it goes on with the coarse one. So the fine step must also lower the error by this factor.
_WORTHWHILE = 1.25
#: Both the coarse step and every interval of the aid are multiples of this many samples.
_THINNING = 10
#: Table III: 6000 combinations.
_NOISES = [
    Noise(*figures)
    for figures in product(
        np.geomspace(1e-4, 0.1, 10).tolist(),
        np.geomspace(5e-4, 0.5, 10).tolist(),
        np.geomspace(1e-4, 0.1, 10).tolist(),
        (0.1, 0.2, 0.5, 1.0, 1.5, 2.0),
    )
]


@dataclass(frozen=True)
class Database:
    features: Array
    #: True where the coarse step's mean velocity error is over the bound, and the fine step helps.
    needs_fine: np.ndarray
    trajectory: np.ndarray


def build_database(trajectories: int, seed: int) -> Database:
    """With 180 trajectories, each combination of Table III comes three times."""
    random = np.random.default_rng(seed)
    order = random.permutation(len(_NOISES))
    features, needs_fine = [], []
    for chosen in np.resize(order, (trajectories, EXAMPLES_PER_TRAJECTORY)):
        course = random_course(random, _DURATION)
        thinned = course.thinned(_THINNING)
        for index in chosen:
            draw = _NOISES[index], int(random.integers(2**62))
            coarse, error = _run(thinned, round(COARSE / SAMPLE / _THINNING), *draw)
            features.append(coarse.features())
            needs_fine.append(error > BOUND and error > _WORTHWHILE * _run(course, 1, *draw)[1])
    owner = np.repeat(np.arange(trajectories), EXAMPLES_PER_TRAJECTORY)
    return Database(np.array(features), np.array(needs_fine), owner)


def _run(course: Course, stride: int, noise: Noise, seed: int) -> tuple[PaperFilter, float]:
    done = PaperFilter(course.measured(noise, np.random.default_rng(seed))).run(stride)
    return done, course.errors(done.track)[0]


_FOLDS, _BINS = 5, 10


def _untrained() -> dict[str, Any]:
    return {
        "Fine tree": DecisionTreeClassifier(max_leaf_nodes=100, random_state=0),
        "Naive Bayes": GaussianNB(),
        "KNN": KNeighborsClassifier(10),
        "SVM": SVC(C=10.0, gamma=0.5 / len(PAPER_FEATURES)),
        "Logistic regression": LogisticRegression(max_iter=1000),
        "Boosted trees": HistGradientBoostingClassifier(early_stopping=False, random_state=0),
    }


def compare(database: Database) -> tuple[dict[str, Array], Svm]:
    """Per classifier, a row (accuracy, AUC) per fold; and the SVM of the first fold.

    The folds share no trajectory, and the first is the 80/20 split. The paper does not say how it
    scales the features: here they are standardized logarithms.
    """
    inputs, labels = logarithms(database.features), database.needs_fine
    scores: dict[str, list[tuple[float, float]]] = {}
    machines = []
    for train, test in GroupKFold(_FOLDS).split(inputs, groups=database.trajectory):
        scaler = StandardScaler().fit(inputs[train])
        scaled, classifiers = scaler.transform(inputs), _untrained()
        for name, classifier in classifiers.items():
            classifier.fit(scaled[train], labels[train])
            if name == "SVM":
                margin = classifier.decision_function(scaled[test])
            else:
                margin = classifier.predict_proba(scaled[test])[:, 1] - 0.5
            accuracy = float(np.mean((margin > 0) == labels[test]))
            scores.setdefault(name, []).append((accuracy, roc_auc_score(labels[test], margin)))
        majority = float(np.mean(labels[test] == (labels[train].mean() > 0.5)))
        scores.setdefault("Majority class", []).append((majority, 0.5))
        machines.append(Svm.of(classifiers["SVM"], scaler.mean_, 1 / scaler.scale_))
    return {name: np.array(rows) for name, rows in scores.items()}, machines[0]


def rank_by_mrmr(features: Array, labels: np.ndarray) -> list[tuple[int, float]]:
    """(column, score), best first. Each next column has the highest quotient of its mutual
    information with the label and its mean one with those before it. The first scores by the label.
    """
    edges = np.quantile(features, np.linspace(0, 1, _BINS + 1)[1:-1], axis=0)
    binned = [np.digitize(column, edge) for column, edge in zip(features.T, edges.T, strict=True)]
    relevance = np.array([mutual_info_score(column, labels) for column in binned])
    redundancy, score = np.zeros(len(binned)), relevance.copy()
    ranking: list[tuple[int, float]] = []
    while len(ranking) < len(binned):
        score[[column for column, _ in ranking]] = -1
        best = int(score.argmax())
        ranking.append((best, float(score[best])))
        redundancy += [mutual_info_score(column, binned[best]) for column in binned]
        score = relevance / np.maximum(redundancy / len(ranking), 1e-12)
    return ranking
