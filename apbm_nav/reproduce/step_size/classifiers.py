"""Sections IV-A and IV-B: six classifiers, and the ranking of the features."""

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

from apbm_nav.records import Array
from apbm_nav.reproduce.step_size.database import Database
from apbm_nav.step_size.features import PAPER_FEATURES
from apbm_nav.step_size.model import logarithms
from apbm_nav.step_size.svm import Svm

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
