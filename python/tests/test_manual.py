"""The manual shows the examples as they are, and they run."""

import re
import shutil
from pathlib import Path

import pytest
from support import REPOSITORY, call, python

EXAMPLES = REPOSITORY / "examples/python"


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (REPOSITORY / page).read_text(), re.DOTALL | re.MULTILINE
    )


@pytest.fixture(autouse=True)
def examples(desk):
    shutil.copytree(EXAMPLES, desk, dirs_exist_ok=True)


def test_the_pages_show_these_very_files():
    for page, names in [
        ("README.md", ["first_policy"]),
        ("docs/extending.md", ["first_policy", "neighbours", "central", "learner"]),
        ("docs/python.md", ["notebook"]),
    ]:
        assert blocks(page, "python") == [(EXAMPLES / f"{name}.py").read_text() for name in names]


def test_a_plot_in_under_30_lines():
    python("first_policy.py")
    assert Path("hit-ratio.png").stat().st_size > 10_000
    assert len(Path("first_policy.py").read_text().splitlines()) < 30


def test_the_strategies_and_the_learner_print_what_the_tutorial_says():
    strategy, central, learner = blocks("docs/extending.md", "text")
    assert python("neighbours.py").stdout == strategy
    assert python("central.py").stdout == central
    # Another version of Python may draw or round otherwise.
    printed, shown = (re.findall(r"\d\.\d+", text) for text in (python("learner.py").stdout, learner))
    assert list(map(float, printed)) == pytest.approx(list(map(float, shown)), abs=0.02)


def test_the_notebook():
    assert "from 0 (origin)" in python("notebook.py").stdout


@pytest.mark.parametrize(
    "line", re.findall(r"^cachenet (.*)", "".join(blocks("docs/extending.md", "sh")), re.M)
)
def test_the_tutorial_s_commands(line):
    call(line)


def test_the_mistake_that_the_tutorial_suggests():
    file = Path("first_policy.py")
    file.write_text(file.read_text().replace("        del self.hits[key]\n", "", 1))
    assert "the steps [ask for" in call("check my-fewest --plugin first_policy.py", status=1).stdout
