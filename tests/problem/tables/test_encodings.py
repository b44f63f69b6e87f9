"""Short texts, in which a wrong encoding is hardest to tell from the right one."""

import pytest

from frsg_mpi.text import decode

WESTERN = ["t;débit\n0;1,5\n", "T (°C)\t€\n0\t97.6\n1\t15.1\n", "µm,€\n0,9.1\n", 'a={b="(c)/[d]"}\n']


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_text_comes_back_as_it_was_saved(encoding):
    for text in WESTERN + ["−3,load\n0,6.6\n", 'name = "鼗麤龘饕鼗麤龘饕"\n'] * (encoding in ("utf-8", "utf-16")):
        assert decode(text.replace("\n", "\r\n").encode(encoding)) == text


def test_any_bytes_give_some_text():
    assert decode(b"") == "" and "\0" in decode(b"\x81\x8d\0\0\1" * 99)
