"""Which files count as ours: edits, links, crashes and damaged records."""

import json
import os
import sqlite3
from contextlib import closing

import pytest

import fadecast
from fadecast.common.errors import InputError
from fadecast.tools.outputs.file import OutputFile
from fadecast.tools.outputs.folder import RECORD, OutputFolder
from fadecast.tools.outputs.names import REPORT_FILES, RUN_FILES
from fadecast.tools.outputs.record import digest_of
from fadecast.tools.scenario.file import scenario_text
from fadecast.tools.scenario.model import Scenario
from fadecast.tools.sweep.store import Store

TINY = {"size": "64x48", "frames": 2}


def write_report(folder, text, plots=("a.svg",), inputs=()):
    with OutputFolder(folder, inputs).replacing(REPORT_FILES) as staging:
        (staging / "plots").mkdir()
        for name in ("report.html", *(f"plots/{plot}" for plot in plots)):
            (staging / name).write_text(text)


def texts(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != RECORD)
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_stale_files_go_and_edited_ones_stay(tmp_path):
    write_report(tmp_path, "first", ["a.svg", "stale.svg", "input.svg"])
    (tmp_path / "plots/a.svg").write_text("FIRST")
    for text in ("second", "third"):
        write_report(tmp_path, text, inputs=[tmp_path / "plots/input.svg"])
        new = {"report.html": text, "plots/a.fadecast.svg": text}
        assert texts(tmp_path) == {"plots/a.svg": "FIRST", "plots/input.svg": "first", **new}


def test_links_are_neither_followed_nor_removed(tmp_path):
    out, elsewhere = tmp_path / "out", tmp_path / "elsewhere"
    out.mkdir()
    write_report(out, "first")
    (out / "plots").rename(elsewhere)
    (out / "plots").symlink_to(elsewhere)
    os.link(out / "report.html", elsewhere / "hard.html")
    write_report(out, "second")
    (out / "report.html").unlink()
    (out / "report.html").symlink_to(elsewhere / "absent.html")
    write_report(out, "third")
    assert texts(elsewhere) == {"a.svg": "first", "hard.html": "first"}
    assert (out / "report.html").is_symlink() and (out / "plots").is_symlink()
    assert (out / "plots.fadecast/a.svg").read_text() == "third"
    assert OutputFolder(out).path_of("report.html").read_text() == "third"


def test_a_failure_while_staging_changes_nothing(tmp_path):
    write_report(tmp_path, "first")
    with pytest.raises(ZeroDivisionError), OutputFolder(tmp_path).replacing(REPORT_FILES) as staging:
        (staging / "report.html").write_text(str(1 / 0))
    assert texts(tmp_path) == {"report.html": "first", "plots/a.svg": "first"}


def test_what_a_crash_left_is_moved_aside_unless_the_user_replaced_it(tmp_path):
    folder = OutputFolder(tmp_path)
    folder.begin("frames.csv").write_text("frame,captured_s,shown_s")
    folder.begin("packets.csv").write_text("mine")
    folder.begin("channel.csv")
    OutputFolder(tmp_path).clear(RUN_FILES)
    assert texts(tmp_path) == {"earlier-1/frames.csv": "frame,captured_s,shown_s", "packets.csv": "mine"}


@pytest.mark.parametrize("damage", [None, "", "[]", "[" * 100_000, '{"format_version": 1, "sha256": [1]}', "\0\xff"])
def test_a_false_record_deletes_nothing(damage, tmp_path):
    out = tmp_path / "out"
    (out / "plots").mkdir(parents=True)
    names = ("notes.txt", "../report.html", "plots/../../report.html", str(tmp_path / "report.html"))
    for name in (*names, "frames.csv", "packets.csv", "summary.json"):
        (out / name).write_text("mine")
    claims = dict.fromkeys(names, digest_of(out / "notes.txt")) | {"frames.csv": None, "packets.csv": "0" * 64}
    record = json.dumps({"format_version": 1, "sha256": claims | {"summary.json": [7]}})
    (out / RECORD).write_text(record if damage is None else damage, "latin-1")
    before = texts(tmp_path)
    OutputFolder(out).clear(RUN_FILES)
    assert texts(tmp_path) == before


def test_a_run_refuses_a_name_that_the_user_holds_and_removes_nothing(tmp_path):
    fadecast.simulate(**TINY, out=tmp_path)
    (tmp_path / "frames.csv").write_text("mine")
    with pytest.raises(InputError, match=r"frames\.csv has changed since Fadecast wrote it"):
        fadecast.simulate(**TINY, out=tmp_path, overwrite=True)
    assert (tmp_path / "summary.json").exists()


@pytest.mark.parametrize(("scheme", "name"), [("x265", "sent.h265"), ("vp9", "sent.ivf")])
def test_a_run_refuses_the_users_stream_of_any_codec_before_it_removes_results(scheme, name, tmp_path):
    fadecast.simulate(**TINY, out=tmp_path)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="is not Fadecast's file"):
        fadecast.simulate(**TINY, scheme=scheme, out=tmp_path, overwrite=True)
    assert (tmp_path / "summary.json").exists() and (tmp_path / name).read_text() == "mine"


def test_an_edited_scenario_reruns_in_its_own_folder(tmp_path):
    fadecast.simulate(**TINY, out=tmp_path)
    file = tmp_path / "scenario.toml"
    with pytest.raises(InputError, match="is an input"):
        fadecast.simulate(file, seed=5, out=tmp_path, overwrite=True)
    file.write_text(text := "# my note\n" + file.read_text().replace("frames = 2", "frames = 3"))
    assert fadecast.simulate(file, out=tmp_path, overwrite=True)["frames"] == 3
    assert file.read_text() == text


def test_a_scenario_copied_from_a_result_is_not_taken_for_one(tmp_path):
    file = tmp_path / "scenario.toml"
    file.write_text(text := scenario_text(Scenario.from_user(TINY)) + "# my note\n")
    fadecast.simulate(file, out=tmp_path, overwrite=True)
    assert file.read_text() == text


def test_a_record_of_version_1_is_read(tmp_path):
    digest = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"  # of "abc", from FIPS 180
    (tmp_path / RECORD).write_text(f'{{"format_version": 1, "sha256": {{"frames.csv": "{digest}"}}}}')
    (tmp_path / "frames.csv").write_text("abc")
    OutputFolder(tmp_path).clear(RUN_FILES)
    assert texts(tmp_path) == {}


def test_another_programs_database_gets_no_tables(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "finished-runs.sqlite")) as database:
        database.execute("CREATE TABLE mine (x)")
    before = path.read_bytes()
    with pytest.raises(InputError, match="not Fadecast's"):
        Store(path)
    assert path.read_bytes() == before


def test_a_single_file_is_replaced_only_if_it_is_ours_and_no_input(tmp_path):
    path, link = tmp_path / "out.bin", tmp_path / "link.bin"
    OutputFile(path).write(b"first")
    os.link(path, link)
    with pytest.raises(InputError, match="is the input too"):
        OutputFile(path, [link], overwrite=True)
    with OutputFile(path).growing() as growing:
        growing.write_text("second")
    path.write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        OutputFile(path)
    OutputFile(path, overwrite=True).write(b"third")
    assert texts(tmp_path) == {"out.bin": "third", "link.bin": "first", "earlier-1-out.bin": "mine"}
