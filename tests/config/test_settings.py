import codecs
import re
from dataclasses import fields
from pathlib import Path

import pytest

from monitor.cli.init import TEMPLATE
from monitor.config.settings import Archive, Config, StreamSettings, load_config, sections
from monitor.config.toml_file import MAX_BYTES
from monitor.errors import UsageError

ROOT = Path(__file__).parents[2]
SAMPLE = 'refs = "Spöts"\n\n[[streams]]\nname = "Радио"\nsource = "device:USB"\nchannel = 2\n'


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "config.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(tmp_path / "config.toml")

    return load


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(b"", "utf-8"), (b"", "utf-8-sig"), (b"", "utf-16"), (codecs.BOM_UTF16_BE, "utf-16-be"), (b"", "utf-16-le")],
)
def test_a_config_saved_on_windows_reads_the_same(load, tmp_path, mark, encoding, newline):
    config = load(mark + SAMPLE.replace("\n", newline).encode(encoding))
    assert config.streams == (StreamSettings("device:USB", "Радио", 2),)
    assert (config.refs, config.index) == (tmp_path / "Spöts", tmp_path / "state/index")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("pubish = 1", "unknown key 'pubish'; did you mean 'publish'?"),
        ("[matching]\nmaxshift = 5", "'matching.maxshift'; did you mean 'max_shift'?"),
        ("step = 1", "belongs under [matching]"),
        ("days = 1", "belongs under [evidence] or under [archive]"),
        ("[[streams]]\nsource = '-'\ntrack = 1.5", "streams[1].track must be a whole number, or text"),
        ("[alerts]\nurl = 'x'", "belongs under [[alerts.webhooks]]"),
        ("[matching]\nlog = 'x'", "belongs at the top"),
        ("[matching]\nmax_shift = 31", "matching.max_shift: must be from 0 to 30"),
        ("[matching]\nstep = nan", "matching.step: must be from"),
        ("[matching]\nstep = true", "matching.step must be a number"),
        ("[matching]\nmethod = 'best'", "choose from cochlear"),
        ("matching = 1", "matching must be a section"),
        ("[streams]\nsource = '-'", "[[streams]]"),
        ("[[streams]]\nname = 'a'", "streams[1].source is missing"),
        ("[[streams]]\nsource = '-'\nchannel = 0", "streams[1].channel: must be from 1"),
        ("[[streams]]\nname = 'a'\nsource = '-'\n" * 2, "2 streams are named 'a'"),
        ("[[streams]]\nsource = 'folder:a'", "streams[1].name_time is missing"),
        ("[[streams]]\nsource = 'a'\nname_time = '%Y%j'", "only for a source that begins with folder:"),
        ("[[streams]]\nsource = 'folder:x/a'\nname_time = '%Y%j'\n" * 2, "2 streams are named 'a'"),
        ("publish = 'localhost:5556'", "write it as in tcp://"),
        ("timezone = 'Europe/Pariss'", "Europe/Paris'"),
        ("[metrics]\naddress = '9556'", "as in 127.0.0.1:9556"),
        ("refs = ''", "refs is empty"),
        (r'refs = "C:\Users\me"', r"""line 1: a backslash in "double quotes" is an escape; write 'C:\spots'"""),
        (r'refs = "C:\new\takes"', "backslash"),
        ("refs = “spots”", "straight quotes"),
        ("refs =\xa0'spots'", "line 1 holds a no-break space"),
        ("refs = spots", "line 1"),
        ("\nrefs = 'Spöts'".encode("cp1252"), "line 2 is not Unicode text; save the file as UTF-8"),
        pytest.param("a = " + "[" * 10_000, "not valid TOML", id="nested"),
        pytest.param(b"#" * (MAX_BYTES + 1), "larger than the limit", id="large"),
    ],
)
def test_a_mistake_is_named_with_its_cure(load, content, message):
    with pytest.raises(UsageError, match=f"config.toml: .*{re.escape(message)}"):
        load(content)


@pytest.mark.parametrize(("written", "track"), [("2", "2"), ("'2'", "2"), ("'eng'", "eng")])
def test_a_track_is_a_number_or_text(load, written, track):
    assert load(f"[[streams]]\nsource = '-'\ntrack = {written}").streams[0].track == track


def test_the_archive_is_on_if_its_section_is_there(load, tmp_path):
    assert load("").archive is None
    assert load("[archive]").archive == Archive(tmp_path / "state/archive", days=30, megabytes=None)


def test_only_a_named_config_must_exist(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert load_config() == Config()
    with pytest.raises(UsageError, match="No such file"):
        load_config(Path("other.toml"))


def test_the_template_holds_the_defaults_and_a_small_archive_and_its_comments_are_valid(load):
    text = TEMPLATE.read_text()
    assert load(text) == load("[archive]\nmegabytes = 5000")
    assert len(load(re.sub(r"(?m)^# (?=\[|\w+ = )", "", text)).streams) == 3
    assert (ROOT / "config.toml").read_text() == text


@pytest.mark.parametrize("heading", [None, *sections()])
def test_every_key_is_explained(heading):
    """The console and the alerts have pages of their own, and only their chief keys are in the template."""
    keys = {each.name for each in fields(sections().get(heading, Config))}
    own_page = re.match(r"\[+(web|alerts)", heading or "")
    for page in [ROOT / f"docs/{own_page[1]}.md"] if own_page else [TEMPLATE, ROOT / "docs/config.md"]:
        assert keys <= set(re.findall(r"\w+", page.read_text())), page.name
    assert (heading or "") in TEMPLATE.read_text()


@pytest.mark.parametrize("source", ["-", "device:USB Audio", "https://radio.example/live", "/run/tuner.fifo"])
def test_a_source_that_is_no_relative_path_stays_as_it_is(load, source):
    assert load(f"[[streams]]\nsource = '{source}'").streams[0].source == source


def test_pipes_and_sockets_are_relative_to_the_config_too(load, tmp_path):
    config = load("publish = 'ipc://state/events'\n[[streams]]\nsource = 'tuner.fifo'")
    assert (config.publish, config.streams[0].source) == (f"ipc://{tmp_path}/state/events", f"{tmp_path}/tuner.fifo")
