"""`sunrelay flash` with the real esptool."""

import pytest

from sunrelay.deploy.image import target_of
from support.bootloader import Bootloader, write_image
from support.site import sunrelay

pytest.importorskip("esptool")


def image(tmp_path, **header):
    return write_image(tmp_path / "-firmware 1.bin", **header)


@pytest.mark.parametrize(("options", "rest"), [([], 0xAA), (["--erase"], 0xFF)])
def test_the_image_lands_at_the_chips_offset_and_only_erase_takes_the_rest(
    capsys, tmp_path, options, rest
):
    board, given = Bootloader(), image(tmp_path)
    code, result = sunrelay(capsys, "flash", given, "--port", board.port, *options)
    assert code == 0, result
    assert board.flash[0x1000:].startswith(given.read_bytes())
    assert board.flash[0x200000] == rest


def test_an_image_for_another_chip_writes_nothing(capsys, tmp_path):
    board, given = Bootloader(), image(tmp_path, chip_id=9)
    assert target_of(given) == ("esp32s3", 0)
    code, message = sunrelay(capsys, "flash", given, "--port", board.port, "--erase")
    assert (code, "image is for this chip" in message) == (2, True)
    assert set(board.flash) == {0xAA}


def test_files_that_are_no_whole_image_are_refused_before_a_port_is_opened(capsys, tmp_path):
    (tmp_path / "page.bin").write_text("<html>Not found</html>")
    (tmp_path / "empty.bin").touch()
    for path, said in [
        (image(tmp_path, first_word=0xABCD5432), "no bootloader"),
        (tmp_path / "page.bin", "not a firmware image"),
        (tmp_path / "empty.bin", "not a firmware image"),
        (tmp_path / "absent.bin", "absent.bin"),
    ]:
        code, message = sunrelay(capsys, "flash", path, "--port", tmp_path / "no-port")
        assert (code, said in message) == (2, True)
