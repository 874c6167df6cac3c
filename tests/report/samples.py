"""Small made-up studies, and a reader for the pages that they give."""

import dataclasses
import functools
import warnings
from html.parser import HTMLParser

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import simsens_r as ss

OUTCOME = "cost in $ or $_"
TREATMENT = "<i>arm</i>"
COVARIATES = ['<script>alert("x")</script>', "</svg><img src=x> & co", r"$\frac$ 年齢"]
SURVIVAL = ss.Survival(time="time", event="event")


def in_sets(sizes, effect, *, treated=1, binary=False, scale=1):
    sets = np.repeat(np.arange(len(sizes)), sizes)
    z = (pd.Series(sets).groupby(sets).cumcount() < treated).to_numpy(dtype=int)
    y = np.random.default_rng(5).normal(size=len(sets)) + effect * z
    return pd.DataFrame({"set": sets, "z": z, "y": (y > 0.5) * 1 if binary else scale * y})


def sensitivity_of(data, **options):
    return ss.sensitivity(ss.Matching.from_sets(data, treatment="z", sets="set"), outcome="y", **options)


def confounded(n=240):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, 3)).round(3)
    z = (rng.random(n) < 1 / (1 + np.exp(0.5 - 0.6 * x[:, 0]))) * 1
    y = (x @ [0.5, 0.3, 0] + 0.7 * z + rng.normal(size=n)).round(3)
    return pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "c": x[:, 2], "z": z, "y": y})


def three_outcomes():
    """Beside the numeric `y`, a 0/1 `event`, which is also the status at `time`."""
    data, rng = confounded(), np.random.default_rng(1)
    time, censoring = rng.exponential(np.exp(1 - data["y"])), rng.uniform(1, 4, len(data))
    return data.assign(time=np.minimum(time, censoring).round(3), event=1 * (time <= censoring))


def analyze(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ss.SimsensWarning)
        return ss.analyze(data, **{"outcome": "y", "treatment": "z", **options})


LABELS = {
    "z": "Did you take part in the scheme at any time before the second visit? 1: yes, 0: no",
    "y": r"Spending in $ & <b>more</b> $\frac$ between the first and the second visit (thousands)",
    "event": "Admitted to hospital, for any cause (from the national register)",
    "time": "Years from the second visit to the first admission or the end of follow-up",
    "a": "In your whole life, for how many years have you lived in a city?",
    "b": "In your whole life, for how many years have you lived in a village?",
    "c": "AREA OF RESIDENCE AT THE FIRST VISIT",
}


@functools.cache
def labelled_study(kind):
    """Long and odd labels on columns whose names begin with "col_", and long values of the treatment."""
    data = three_outcomes().assign(c=lambda d: np.where(d["c"] > 0, "north", "south"))
    data["z"] = data["z"].map({1: "Took part in the whole scheme", 0: "Was never invited to the scheme"})
    survival = {"outcome": ss.Survival(time="col_time", event="col_event"), "horizon": 1, "measure": "rmst"}
    return analyze(
        data.add_prefix("col_"), treatment="col_z", treated="Took part in the whole scheme", estimand="ate",
        covariates="~ col_a + I(col_a^2) + col_b:col_c", design=ss.Design(exact=["col_c"]), gamma=[1, 2],
        labels={f"col_{name}": label for name, label in LABELS.items()},
        **(survival if kind == "time" else {"outcome": f"col_{kind}"}),
    )  # fmt: skip


@functools.cache
def labelled_page(kind):
    return labelled_study(kind).to_html()


@functools.cache
def awkward_study():
    """A calibrated study whose column names hold HTML, dollar signs and Chinese."""
    data = confounded().set_axis([*COVARIATES, TREATMENT, OUTCOME], axis=1)
    study = analyze(data, outcome=OUTCOME, treatment=TREATMENT, covariates=COVARIATES)
    quick = ss.calibrate(study.matching, outcome=OUTCOME, method="moment", n_boot=100)
    return dataclasses.replace(study, calibration=quick)


@functools.cache
def awkward_page():
    return awkward_study().to_html()


def axes(size=(5, 4)):
    figure = Figure(figsize=size)
    FigureCanvasAgg(figure)
    return figure.add_subplot()


def labelled(ax, label):
    (artist,) = [each for each in ax.get_children() if each.get_label() == label]
    return artist


class Page(HTMLParser):
    """The `tags` of some HTML with their attributes, and its pieces of text."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.pieces = [], []
        self.feed(html)
        self.text = "".join(self.pieces)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.pieces.append(data)

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]
