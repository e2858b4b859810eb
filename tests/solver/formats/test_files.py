import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys

import pytest

from jadcop import InputError, JadcopWarning
from jadcop._formats import is_problem_file, load, save
from jadcop._formats.common.files import write_atomically
from tests.helpers.oracle import brute_force, same_cost
from tests.solver.formats.cases import OPTIMA, SAMPLES, contents, sample

WAYS_TO_SAVE = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t\n").encode(),
    "tabs": lambda text: text.replace("  ", "\t").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode("utf-16"), preset=0),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_samples_have_their_optima(name):
    assert same_cost(brute_force(load(SAMPLES / name)), OPTIMA[name])


@pytest.mark.filterwarnings("ignore::jadcop.JadcopWarning")
def test_real_files_load(instance):
    assert load(instance["path"]).variables


@pytest.mark.parametrize("name", OPTIMA)
def test_the_way_a_file_is_saved_makes_no_difference(read, name):
    clean = contents(load(SAMPLES / name))
    for way, encode in WAYS_TO_SAVE.items():
        assert contents(read(f"é {name.upper()}", encode(sample(name)))) == clean, way


@pytest.mark.parametrize("name", OPTIMA)
def test_content_tells_the_format(read, monkeypatch, name):
    clean = contents(load(SAMPLES / name))
    for misnamed in ("problem.txt", "problem.json", "problem.xml"):
        assert contents(read(misnamed, sample(name))) == clean
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(sample(name).encode("utf-16"))))
    assert contents(load("-")) == clean


def test_a_code_page_is_guessed_aloud_or_named(read):
    with pytest.warns(JadcopWarning, match="line 1 is not UTF-8.*--encoding"):
        assert read("a.yaml", sample("lunch.yaml").encode("cp1252")).agents == ("Zoé", "Jürgen")
    with pytest.warns(JadcopWarning, match="not UTF-8"):
        assert "Zoé" in read("a.yaml", b"# \x96\n" + sample("lunch.yaml").encode()).agents
    mac = read("a.yaml", sample("lunch.yaml").encode("mac-roman"), encoding="mac-roman")
    assert mac.agents == ("Zoé", "Jürgen")
    declared = sample("shifts.xml", "UTF-8", "IBM850").encode("cp850")
    assert read("a.xml", declared).agents == ("Zoé", "Max")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b" \n", {}, "a.txt: it is empty"),
        (b"dear reader", {}, "cannot tell the format"),
        (b"\x89PNG\r\n\0\0\0\rIHDR", {}, "binary data"),
        (b"PK\x03\x04", {}, "zip archive"),
        (gzip.compress(b"name: a\n" * 99, mtime=0)[:-9], {}, "gzip data is damaged"),
        (b"name: \xe9", {"encoding": "utf-8"}, "line 1 is not valid utf-8"),
        (b"name: a", {"encoding": "klingon"}, "not a known encoding"),
        (b"name: a", {"format": "csv"}, "choose from cfn, json"),
        (b"name: a", {"format": "xml"}, "not valid XML"),
    ],
)
def test_unreadable_files_name_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read("a.txt", content, **options)


def test_wrong_paths(tmp_path):
    for source in (tmp_path / "absent.xml", tmp_path, "a\0b"):
        with pytest.raises(InputError, match="cannot read it"):
            load(source)
    for source in ([], 3, None):
        with pytest.raises(InputError, match="needs a path"):
            load(source)
    with pytest.raises(InputError, match="only YAML"):
        load([SAMPLES / "lunch.yaml", SAMPLES / "shifts.xml"])


def test_problem_files_by_extension():
    assert all(map(is_problem_file, ["a.YML", "b.wcsp.XZ", "c.d/e.uai.gz", "f.xcsp"]))
    assert not any(map(is_problem_file, ["a.uai.evid", "b.gz", "json", "EXPECTED.tsv"]))


@pytest.mark.parametrize(("suffix", "module"), [(".gz", gzip), (".BZ2", bz2), (".xz", lzma)])
def test_saving_compresses_by_extension(tmp_path, capsys, suffix, module):
    problem = load(SAMPLES / "lunch.yaml")
    save(problem, tmp_path / f"a.json{suffix}")
    save(problem, "-")
    stored = module.decompress((tmp_path / f"a.json{suffix}").read_bytes())
    assert stored.decode() == capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.txt", "names no format"), ("a.uai", "cannot write the format"), ("no/a.json", "no such")],
)
def test_saving_to_a_wrong_name(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        save(load(SAMPLES / "lunch.yaml"), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "a").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="no space left"):
        write_atomically(tmp_path / "a", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_write_keeps_links_and_permissions(tmp_path):
    (tmp_path / "a").touch(0o600)
    (tmp_path / "link").symlink_to("a")
    write_atomically(tmp_path / "link", b"new")
    assert (tmp_path / "a").read_bytes() == b"new"
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600


def test_loading_xml_imports_no_heavy_library():
    script = (
        "import sys, jadcop._formats, jadcop._formats.graphs; jadcop._formats.load(sys.argv[1]);"
        "print({'jax', 'yaml', 'networkx'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, SAMPLES / "shifts.xml"]
    assert subprocess.check_output(command, text=True).strip() == "set()"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("format", ["json", "yaml", "xml"])
def test_the_manuals_examples_load_with_private_costs(read, format):
    manual = (SAMPLES.parents[3] / "docs" / "formats.md").read_text(encoding="utf-8")
    problem = read("example", manual.split(f"```{format}\n")[1].split("```")[0])
    assert [cost.owner for cost in problem.costs] == ["north", "south"]
