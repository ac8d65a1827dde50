import gzip
import os
import random
import threading

import pytest

from sunrelay.errors import InputError
from sunrelay.files.text import read_text
from support.spellings import saved


@pytest.mark.parametrize(
    ("content", "cure"),
    [
        (b"PK\x03\x04rest", "save it as CSV"),
        (gzip.compress(b"a,b", mtime=0), "gunzip"),
        (b"abc\0def ghi jkl mno", "UTF-8"),
        ("Poirée".encode() + b"\xff", "UTF-8"),  # damaged UTF-8 must not pass for Windows-1252
        (b"\xef\xbb\xbfPoir\xe9e", "UTF-8"),
        (b"time,ghi\n10:00,12\n\0\0\0\0", "UTF-8"),  # a logger's card after a power cut
        ("груша".encode("cp1251"), "UTF-8"),
        ("abc".encode("utf-16")[:-1], "UTF-8"),
    ],
)
def test_what_is_not_text_is_refused_with_its_cure(tmp_path, content, cure):
    with pytest.raises(InputError, match=cure):
        read_text(saved(tmp_path, content))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_password_that_looks_like_no_language_is_kept(tmp_path, encoding):
    draw = random.Random(1)
    for _ in range(40):
        password = "".join(sign + draw.choice("aZ9!%") for sign in draw.choices("€§ßñé&#", k=5))
        text = f"wifi_ssid = 'Süd'\nwifi_password = '{password}'\n"
        assert read_text(saved(tmp_path, text.encode(encoding)), exact=True) == text


def test_any_code_page_will_do_where_only_numbers_matter(tmp_path):
    path = saved(tmp_path, "Москва,55.75".encode("cp1251"))
    assert read_text(path, any_code_page=True).endswith(",55.75")


def test_a_markdown_fence_is_dropped_and_lines_keep_their_numbers(tmp_path):
    (tmp_path / "pasted").write_text("```toml\na = 1\n```\n")
    assert read_text(tmp_path / "pasted") == "\na = 1\n"


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"nothing\.csv: no such file"):
        read_text(tmp_path / "nothing.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_the_size_limit_is_exact(tmp_path):
    path = saved(tmp_path, "x" * 2048)
    assert len(read_text(path, 2048)) == 2048
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(path, 2047)


def test_a_pipe_is_read_and_limited_too(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    for limit, outcome in ((100, "a,b\n"), (2, None)):
        writer = threading.Thread(target=pipe.write_bytes, args=(b"a,b\r\n",))
        writer.start()
        try:
            assert read_text(pipe, limit) == outcome
        except InputError:
            assert outcome is None
        writer.join()


def test_exact_text_keeps_what_only_looks_the_same(tmp_path):
    path = saved(tmp_path, "e\u0301\u00a0x")
    assert read_text(path) == "é x"
    assert read_text(path, exact=True) == "e\u0301\u00a0x"
