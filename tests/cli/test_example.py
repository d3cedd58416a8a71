import pytest

import quantlib_ext as qx
from quantlib_ext.cli.main import main

FILES = ["pools.csv", "quotes.csv", "rates.csv", "spreads.csv", "trades.csv"]


def test_the_packages_files_are_copied_to_a_new_folder(tmp_path, capsys):
    folder = tmp_path / "new" / "desk"
    assert main(["example", str(folder)]) == 0
    assert capsys.readouterr().out.splitlines() == [str(folder / name) for name in FILES]
    assert sorted(path.name for path in folder.iterdir()) == FILES
    for name in FILES:
        assert (folder / name).read_bytes() == (qx.example_desk() / name).read_bytes()


def test_a_second_run_adds_only_what_is_missing(tmp_path):
    assert main(["example", str(tmp_path)]) == 0
    (tmp_path / "rates.csv").unlink()
    kept = (tmp_path / "pools.csv").stat().st_ino
    assert main(["example", str(tmp_path)]) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == FILES
    assert (tmp_path / "pools.csv").stat().st_ino == kept


@pytest.mark.parametrize("is_a_broken_link", [False, True])
def test_one_file_in_the_way_stops_them_all(tmp_path, capsys, is_a_broken_link):
    mine = tmp_path / "trades.csv"
    if is_a_broken_link:
        mine.symlink_to(tmp_path / "absent.csv")
    else:
        mine.write_text("mine")
    assert main(["example", str(tmp_path)]) == 2
    assert f"would overwrite {mine}" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [mine]
    assert is_a_broken_link or mine.read_text() == "mine"


@pytest.mark.parametrize(("below", "words"), [("", "it is not a folder"), ("desk", "error")])
def test_a_file_is_no_folder(tmp_path, capsys, below, words):
    (tmp_path / "file").write_text("mine")
    assert main(["example", str(tmp_path / "file" / below)]) == 2
    assert words in capsys.readouterr().err
    assert (tmp_path / "file").read_text() == "mine"
