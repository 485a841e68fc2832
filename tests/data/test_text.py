import pytest

from mcsim.data.text import read_text
from mcsim.errors import InputError


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_decodes_text_as_saved(tmp_path, encoding, line_end):
    text = 'title = "Débit à Zürich"\nn = 100\n'
    (path := tmp_path / "a.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_text(path, 1000) == text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Среднегодовой уровень воды в реке\n", "cp1251"), ("日本の電力消費量のデータ\n", "cp932")],
)
def test_guesses_other_scripts(tmp_path, text, encoding):
    (path := tmp_path / "a.txt").write_bytes(text.encode(encoding))
    assert read_text(path, 1000) == text


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (b"x" * 101, None, "101, above the limit of 100"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", None, "binary"),
        (b"x", "klingon", "unknown encoding"),
        (b"caf\xe9", "utf-8", "not valid utf-8"),
    ],
)
def test_refuses_bad_content(tmp_path, content, encoding, message):
    (path := tmp_path / "a.txt").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(path, 100, encoding)


def test_refuses_what_is_not_a_file(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, 100)
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "absent", 100)
