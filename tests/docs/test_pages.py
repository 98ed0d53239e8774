"""The manual and --help agree with each other, with the command line and with the files."""

import re
import shlex

import pytest

from fadecast.tools.cli.main import command_names, main
from support.manual import FENCE, PAGES, command, flags_of
from support.material import PROJECT

TEXTS = {page: page.read_text("utf-8") for page in PAGES}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    """As GitHub makes them of headings."""
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", TEXTS[page]), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    return [link for link in re.findall(r"\]\(([^)]+)\)", FENCE.sub("", TEXTS[page])) if "://" not in link]


def parse(line):
    """Raises unless the command line is well formed."""
    _, name, *arguments = shlex.split(line.removesuffix("&"), comments=True)
    command(name).make_context(name, arguments)


@each_page
def test_links_lead_somewhere(page):
    for link in links(page):
        path, _, anchor = link.partition("#")
        target = (page.parent / path).resolve() if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link


def test_every_page_and_picture_is_linked():
    targets = {(page.parent / link.partition("#")[0]).resolve() for page in PAGES for link in links(page)}
    assert {*PAGES[1:], *(path for path in (PROJECT / "docs/images").iterdir() if path.is_file())} - targets == set()


@each_page
def test_source_paths_exist(page):
    for path in re.findall(r"`((?:sender|channel|receiver|common|tools|tests|docs|\.ci)/[\w./-]*)`", TEXTS[page]):
        assert (PROJECT / path).exists(), path


@each_page
def test_commands_are_well_formed(page):
    for language, block in FENCE.findall(TEXTS[page]):
        for line in block.replace("\\\n", "").splitlines():
            if language == "sh" and line.startswith("fadecast "):
                parse(line)


@pytest.mark.parametrize("name", command_names())
def test_the_manual_names_every_flag(name):
    flags, named = flags_of(name), set(re.findall(r"--[\w-]+", "".join(TEXTS.values())))
    named |= {form for flag in named for form in (flag.replace("--no-", "--"), flag.replace("--", "--no-"))}
    assert flags - named == set()


@pytest.mark.parametrize("name", command_names())
def test_help_lists_every_flag_and_ends_with_an_example(name, capsys):
    assert main([name, "--help"]) == 0
    printed = capsys.readouterr().out
    assert flags_of(name) <= set(re.findall(r"--[\w-]+", printed))
    heading, example = printed.splitlines()[-2:]
    assert heading == "Example:" and example.split()[:2] == ["fadecast", name]
    parse(example)


def test_a_long_help_is_grouped(capsys):
    main(["run", "--help"])
    sections = dict(re.findall(r"^(\w+):\n((?:  .*\n)+)", capsys.readouterr().out, re.M))
    assert "--input" in sections["Source"] and "--delay" in sections["Channel"] and "--out" in sections["Results"]
