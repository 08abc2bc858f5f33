"""The manual's examples, run as they are printed."""

import doctest
import re
import shlex

import pytest

from fpsolve.io.case import schema
from tests.support import ROOT

DOCS = ROOT / "docs"
PAGES_WITH_COMMANDS = [
    ROOT / "README.md",
    DOCS / "tutorial.md",
    DOCS / "calibration.md",
    DOCS / "joint.md",
    DOCS / "fleet.md",
    DOCS / "weld.md",
    DOCS / "pipe.md",
]


@pytest.mark.parametrize("page", PAGES_WITH_COMMANDS, ids=lambda page: page.name)
def test_commands_print_what_the_page_shows(page, command, in_process):
    blocks = re.findall(r"```console\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    steps = re.findall(r"^\$ fpsolve (.*)\n((?:(?!\$ ).*\n)*)", "".join(blocks), re.MULTILINE)
    assert steps
    for line, shown in steps:
        printed = " ".join(command(*shlex.split(line))[0].split())
        for expected in shown.splitlines():
            assert doctest.OutputChecker().check_output(
                f"...{' '.join(expected.split())} ...", printed + " ", doctest.ELLIPSIS
            ), printed


@pytest.mark.parametrize("page", ["python.md", "equation.md"])
def test_python_examples(page, command):
    command("example", "strip")
    text = (DOCS / page).read_text(encoding="utf-8").replace("```", "")
    test = doctest.DocTestParser().get_doctest(text, {}, page, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert outcome.attempted and not outcome.failed


def test_every_case_key_is_in_the_reference():
    manual = (DOCS / "case-file.md").read_text(encoding="utf-8")
    for table in schema.keys_at(()):
        for key in schema.keys_at((table,)):
            assert f"`{key}`" in manual, f"{table}.{key}"


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *DOCS.glob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
